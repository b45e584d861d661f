"""Installs plugin packages as their users would."""

import os
import subprocess
import sys


def install(target, *packages):
    """Install with pip into a folder of its own, and return a function that runs a module beside it."""
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", target, *packages], check=True, capture_output=True)

    def run(module, *arguments, code=0):
        command = [sys.executable, "-m", module, *arguments]
        env = os.environ | {"PYTHONPATH": str(target)}
        result = subprocess.run(command, env=env, cwd=target.parent, capture_output=True, text=True)
        assert result.returncode == code, result.stdout + result.stderr
        return result

    return run

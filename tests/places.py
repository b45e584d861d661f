from pathlib import Path

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
RELEASES = [FIXTURES / "release-1", FIXTURES / "release-2"]

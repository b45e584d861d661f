"""`semibwk-sim plugins`."""

import textwrap

import semibwk
from semibwk_sim.experiments.summary import FORMAT
from semibwk_sim.reports import files, terminal, words


def show(as_json: bool) -> None:
    found = semibwk.plugins()
    if as_json:
        entries = [
            {
                "kind": plugin.kind,
                "name": plugin.name,
                "origin": plugin.origin,
                "description": plugin.description,
                "options": {o.name: {"default": o.default, "help": o.help} for o in plugin.options.values()},
            }
            for plugin in found
        ]
        print(files.as_json({"format": FORMAT, "plugins": entries}), end="")
    else:
        for plugin in found:
            print(words.printable(f"{plugin.kind} {plugin.name} (from {plugin.origin})"))
            print(terminal.paragraph(plugin.description or "No description.", "    "))
            spelled = [(o.name if o.required else f"{o.name}={o.default}", o.help) for o in plugin.options.values()]
            if plugin.kind == "scenario" and spelled:
                print(terminal.paragraph(f"Options: {', '.join(plugin.options)}. See {plugin.name} --help.", "    "))
                continue
            for option, text in spelled:
                line = words.printable(f"{option}: {text}" if text else option)
                print(textwrap.fill(line, terminal.WIDTH, initial_indent="    - ", subsequent_indent="      "))
    for plugin in found:
        semibwk.plugin(plugin.kind, plugin.name)  # Raises where two share a name.

"""MkDocs hooks for the pages that only the site has: home, API reference and command reference."""

import html
import io
import re
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path

from markdown import Extension
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File
from rich.text import Text

from phasebank.flowgraphs.cli.help import print_preamble
from phasebank.flowgraphs.cli.parser import _COMMANDS, build

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ["phasebank", *(f"phasebank.{x}" for x in ("blocks", "design", "flowgraphs", "testing"))]
ROOT_PAGES = {"README.md": "index.md"} | {x: x for x in ("CONTRIBUTING.md", "SECURITY.md")}
EXAMPLE_LINK = re.compile(r"\]\(\.\./flowgraphs/examples/")


class PlainBrackets(Extension):
    """Keeps a shape such as ([antenna,] [channel,] time) from being read as a cross-reference."""

    def extendMarkdown(self, md):
        md.inlinePatterns.deregister("mkdocs-autorefs")


@event_priority(-100)
def on_config(config):
    config.markdown_extensions.append(PlainBrackets())
    (reference,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    commands = [{name: f"cli/{name}.md"} for name in _COMMANDS]
    reference[reference.index({"Commands": []})] = {"Commands": commands}


def on_files(files, config):
    pages = {
        page: (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        for name, page in ROOT_PAGES.items()
    }
    pages |= {_api_path(package): _api_page(package) for package in PACKAGES}
    pages |= {f"cli/{name}.md": _command_page(name) for name in _COMMANDS}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    for path in (ROOT / "flowgraphs/examples").glob("[!_]*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))


def on_page_markdown(markdown, page, **_):
    """Links the two lists of names to their generated pages, which plain Markdown lacks."""
    targets = {
        "commands.md": {name: f"cli/{name}.md" for name in _COMMANDS},
        "python.md": {
            name: f"{_api_path(package)}#{package}.{name}"
            for package in PACKAGES
            for name in _public(package)
        },
    }.get(page.file.src_uri, {})

    def link(match):
        return f"[{match[0]}]({targets[match[1]]})" if match[1] in targets else match[0]

    markdown = re.sub(r"(?<!\[)`(\w+)`", link, markdown)
    return EXAMPLE_LINK.sub("](examples/", markdown).replace("](../CONTRIBUTING", "](CONTRIBUTING")


@cache
def _public(package):
    names = import_module(package).__all__
    return [name for name in names if f"{package}.{name}" not in PACKAGES]


def _api_path(package):
    return f"api/{package.split('.')[-1]}.md"


def _api_page(package):
    # The hooks of a Block are declared in a base class that is not public.
    options = {"Block": "\n    options:\n      inherited_members: true"}
    entries = (f"::: {package}.{name}{options.get(name, '')}" for name in _public(package))
    return "\n\n".join([f"# {package}", *entries])


def _command_page(name):
    """The command's full help, and that of any subcommands."""
    target, summary = _COMMANDS[name]
    if isinstance(target, str):
        return _command([name], "#")
    return "\n\n".join(
        [f"# phasebank {name}", summary, *(_command([name, sub], "##") for sub in target)]
    )


def _command(words, heading):
    with redirect_stdout(io.StringIO()) as preamble:
        panels = print_preamble(build(words), words)
    usage = Text.from_ansi(preamble.getvalue().strip()).plain
    lines = [f"{heading} phasebank {' '.join(words)}", "", "```text", usage, "```"]
    for panel in (panel for panel in panels if panel.entries):
        lines += ["", f"{heading}# {panel.title}", "", "| Option | Meaning | Default |", "|-|-|-|"]
        lines += map(_option_row, panel.entries)
    return "\n".join(lines)


def _option_row(entry):
    label = " ".join(entry.display_labels_with_metavar)
    text = entry.description.primary_renderable.plain if entry.description else ""
    if entry.choices:
        text += f" One of: {', '.join(entry.choices)}."
    text = re.sub(r"([*_|\[])", r"\\\1", html.escape(text, quote=False))
    return f"| `{label}` | {text} | {'required' if entry.required else entry.default or ''} |"

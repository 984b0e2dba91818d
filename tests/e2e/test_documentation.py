"""The help, the manual page and the docs cover what the program has, as the program lists it."""

import json
import re
import subprocess

import pytest

from rig import ROOT, run_hihooi

COMMANDS = re.findall(r"(?m)^  ([a-z]+(?: [a-z]+)?) ",
                      run_hihooi("--help").stdout.partition("Commands:")[2].partition("\n\n")[0])
# What a table needs before it, to be read at all.
NEEDED_BEFORE = {"function": '[primary]\nurl = "postgresql://db/app"\ncapture = "statements"',
                 "schedule": "[scaling]\nmaximum = 2", "spare": "[scaling]\nmaximum = 2"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def help_of(command):
    done = run_hihooi(*command.split(), "--help")
    assert done.returncode == 0
    return done.stdout


def options_of(command):
    return set(re.findall(r"(?m)^ +(?:-\w, )?(--[a-z-]+)", help_of(command)))


def text_under(page, name):
    """The sections whose heading has that name in code."""
    sections = re.split(r"(?m)^(?=#+ )", page)
    return "".join(each for each in sections if re.match(rf"#+ .*`{re.escape(name)}[ `]", each))


def test_the_overview_lists_the_commands():
    assert {"start", "detach", "replica pause", "node forget"} <= set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_help_with_an_example_and_answers_in_json(command):
    assert f"Example:\n  hihooi {command}" in help_of(command)
    wrong = run_hihooi(*command.split(), "--no-such-option", "--json")
    assert wrong.returncode == 2 and "no option" in json.loads(wrong.stdout)["error"]["message"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_and_its_options_are_in_the_docs(command):
    section = text_under((ROOT / "docs/commands.md").read_text(), command)
    assert section
    own = options_of(command) - {"--config", "--json", "--help"}
    assert [option for option in own if not re.search(rf"{option}\b(?!-)", section)] == []


def test_the_manual_page_has_every_command_and_option():
    done = subprocess.run(["man", "--warnings", "-l", "-"], input=run_hihooi("manual").stdout,
                          capture_output=True, text=True, check=True,
                          env={"MANWIDTH": "200", "PATH": "/usr/bin", "LANG": "C.UTF-8"})
    assert done.stderr == ""
    for command in COMMANDS:
        assert re.search(rf"(?m)^   {command}\b", done.stdout)
        assert help_of(command).partition("Example:")[2].strip() in done.stdout
        assert all(option in done.stdout for option in options_of(command))


def config_keys(file, path=()):
    """Each table's heading and key, from the hint that an unknown key gets."""
    for opening, closing in (("[", "]"), ("[[", "]]")):
        heading = f"{opening}{'.'.join(path)}{closing}" if path else ""
        before = NEEDED_BEFORE.get(path[-1], "") if path else ""
        file.write_text(f"{before}\n{heading}\nzzzzzzzzzzzz = 1\n")
        error = json.loads(run_hihooi("status", "--json", "--config", file).stdout)["error"]
        if 'unknown key "zzzzzzzzzzzz"' not in error["message"]:
            continue
        for key in error["hint"].removeprefix("Use one of: ").removesuffix(".").split(", "):
            yield from list(config_keys(file, (*path, key))) or [(heading, key)]
        return


def test_every_config_key_is_in_the_docs(tmp_path):
    keys = list(config_keys(tmp_path / "probe.toml"))
    assert {("", "data_dir"), ("[pool]", "size"), ("[[replica]]", "url")} <= set(keys)
    page = (ROOT / "docs/configuration.md").read_text()
    whole_manual = "".join(each.read_text() for each in PAGES)

    def is_documented(heading, key):
        if "." in heading:
            return re.search(rf"(?m)^\| `{re.escape(heading)}` .*`{key}`", whole_manual)
        text = text_under(page, heading) if heading else page
        for linked in re.findall(r"(?m)^See \[.*\]\((\S+\.md)\)\.$", text):
            text += (ROOT / "docs" / linked).read_text()
        return re.search(rf"(?m)^\| [^|]*`{key}`", text)

    assert [each for each in keys if not is_documented(*each)] == []


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert [page.name for page in others if f"(docs/{page.name})" not in readme.read_text()] == []

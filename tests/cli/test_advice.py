import ast
import re
from pathlib import Path

import pytest
import typer

import xmig
from tests.tables import od
from xmig._cli.app import app
from xmig._cli.messages import respelt
from xmig._cli.remedies import flags_of, for_reading

PYTHON = re.compile(
    r"\b(?:xmig|xr|np|pd|plt)\.\w|\w\(|(?<!\S)\.(?:labels|attrs|fitted)|\{|[\ue000\ue001]"
    r"|\b(?:DataArray|DataFrame|Dataset|Series|dict|None|True|False)s?\b|\b[a-z]+_[a-z]+\b|\w="
)


def commands(group):
    for command in group.commands.values():
        yield from commands(command) if hasattr(command, "commands") else [command]


def library_messages():
    """Yield each sentence-like text in the library, with a label for whatever it fills in."""
    for path in Path(xmig.__file__).parent.rglob("*.py"):
        if {"_cli", "_accessor", "datasets"} & set(path.parts[-3:]):
            continue
        inner = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Expr | ast.JoinedStr):
                inner |= {id(each) for each in ast.iter_child_nodes(node)}
            if id(node) not in inner and isinstance(node, ast.Constant | ast.JoinedStr):
                parts = getattr(node, "values", [node])
                text = "".join(str(x.value) if isinstance(x, ast.Constant) else "§" for x in parts)
                if re.search(r"[A-Z§].* [a-z]+ ", text) and not re.search(r"\\|\(\?|\|", text):
                    text = re.sub(r"(?<=[\w.])§", " §", text.replace("§=", "age="))
                    yield text.replace("§", "'x'")


MESSAGES = sorted(set(library_messages()))
COMMANDS = list(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_no_message_of_the_library_keeps_python_or_gains_a_flag_that_is_not_there(command):
    assert len(MESSAGES) > 300
    flags = flags_of(command.params, {})
    real = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    wrong = []
    for offer in (flags, for_reading(flags, ())):
        for message in MESSAGES:
            said = respelt(message, offer)
            prose = re.sub(r"--[a-z-]+ \S+=\S+|'[^' ]*'|\"[^\"]*\"", "", said)
            if not said or PYTHON.search(prose) or set(re.findall(r"--[a-z-]+", said)) - real:
                wrong.append(said or message)
    assert wrong == []


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Give rows='origin' or rows='destination'.", "Give --rows origin or --rows destination."),
        ("Give rename={'N. Y': 'NY'}.", "Give --rename 'N. Y=NY'."),
        ("Do with rename={'column': 'origin', ...}.", "Do with --rename column=origin."),
        ("Give square=True or square=False.", "Give --square or --no-square."),
        ("Do with unknown=[...], or unknown=[-9].", "Do with --unknown, or --unknown -9."),
        ("Name one with rows=.", "Name one with --rows."),
        ("Its 'rows=3' is in a/rows=2.csv", "Its 'rows=3' is in a/rows=2.csv"),
        ("See 'None. Or.sum()' in rows=1.csv.", "See 'None. Or.sum()' in rows=1.csv."),
        ("Choose one with .sel(period=1975), or", "Choose one with --select period=1975, or"),
        ("Do with .sum('status') or .fillna().", "Do with --sum status or --fillna."),
        ("Drop some with .drop_sel(age=[...]).", "Drop some with --drop age=LABEL."),
        ("Drop some with .drop_sel(age=[1, 2]).", "Drop some with --drop age=1 --drop age=2."),
        ("Add them with .reindex(), as 0.", "Add them, as 0."),
        ("Use other='x' or .rename().", ""),
        ("Call xmig.later(x, y=(1, 2)), or give rows='origin'.", "Give --rows origin."),
        ("If so, pass later=True, or wait; if not, call .later().", "If so, wait."),
        ("Use .fillna(1), and then xmig.later, or stop.", "Use --fillna 1, or stop."),
        ("Mend it (see xmig.later) first. Then go on.", "Mend it first. Then go on."),
        # The flag that looks right would do something else.
        ("Add them up with .groupby('origin').sum().", "Add them up."),
        ("Choose some with .sel(age=[1, 2]).", "Choose some."),
        ("Give rows=None.", ""),
        ("Give square=(table == 0).", ""),
    ],
)
def test_advice_is_respelt_or_left_out(python, shell):
    flags = {name: f"--{name}" for name in ("rows", "rename", "square", "unknown")}
    flags |= {".sel": "--select", ".sum": "--sum", ".fillna": "--fillna", ".drop_sel": "--drop"}
    assert respelt(f"It failed. {python}", flags, ["rows=1.csv"]) == f"It failed. {shell}".strip()


def test_the_cause_stays_in_plain_words():
    said = respelt("t.nc: It holds a DataFrame, not an array. Open it with xmig.load.", {})
    assert said == "t.nc: It holds a list of rows, not an array."
    said = respelt("At 1980: it is off by tol=0.1; see .labels.", {})
    assert said == "At 1980: it is off by tol 0.1."


def test_a_label_that_one_table_lacks(run):
    xmig.write(od([[1, 2], [3, 4]]), "two.csv")
    xmig.write(od([[1, 2, 3]] * 3), "three.csv")
    assert "Add them, as 0 if" in run("compare three.csv two.csv").refusal
    assert "Drop them with --drop," in run("compare two.csv three.csv").refusal
    assert run("compare two.csv three.csv --drop origin=C --drop destination=C").status == 0


def test_advice_names_the_file_that_a_flag_goes_after(run, small, monkeypatch):
    def refuse(*arguments, **options):
        raise xmig.XmigError("No. Leave them out with xmig.migrants(offset).")

    monkeypatch.setattr(xmig, "fit_offset", refuse)
    assert run(small).refusal.endswith("Leave them out with --migrants after the offset.\n")


def test_flags_for_reading_are_not_offered_for_a_method_s_options(run, small, monkeypatch):
    def refuse(*arguments, **options):
        raise xmig.XmigError("No. Give origin='A', or raise max_iter.")

    monkeypatch.setattr(xmig, "fit_offset", refuse)
    assert run(small).refusal == "Error: No. Raise --max-iter.\n"


@pytest.mark.parametrize(
    ("command", "offered"),
    [("convert ones.csv", True), ("convert o.csv --margin", False), ("models ones.csv", False)],
)
def test_sparse_is_offered_only_where_it_works(run, small, monkeypatch, command, offered):
    def refuse(*arguments):
        raise xmig.ReadError("No room. Give sparse=True.")

    monkeypatch.setattr("xmig._cli.sources.recognise", refuse)
    assert run(command).refusal == "Error: No room." + " Give --sparse." * offered + "\n"


@pytest.mark.parametrize(
    "command",
    [
        "fit ones.csv --margin table.csv --migrants",
        "fit --migrants ones.csv --margin table.csv",
        "fit ones.csv --migrants --margin table.csv --migrants --sum destination",
        "fit --migrants ones.csv --margin table.csv --sum destination",
        "fit --migrants ones.csv --margin leavers.csv",
    ],
)
def test_migrants_applies_to_a_table_given_as_a_margin(run, small, command):
    xmig.write(od([[90, 2], [3, 80]]), "table.csv")
    Path("leavers.csv").write_text("origin,total\nA,2\nB,3\n")
    assert run(command).frame["flows"].tolist() == pytest.approx([0, 2, 3, 0])


def test_migrants_is_refused_for_totals_that_have_no_diagonal(run, small):
    assert "stayers cannot be told apart" in run(f"{small} --migrants").refusal

"""The top of a file, with the role that the reader gave each row and column."""

from shutil import get_terminal_size

from rich.cells import cell_len, set_cell_size

from xmig._cli.reporting import printable
from xmig._io.formats.grid import letters
from xmig._io.options import Recognised

_WIDEST, _ROWS_OF_DATA, _MOST_ROWS = 14, 5, 24


def _rows(seen: Recognised) -> dict[int, str]:
    """Return the role of each row that is shown: all but the empty ones, down to some data."""
    roles: dict[int, str] = {}
    for line, cells in seen.top.items():
        if any(cells.values()) and len(roles) < _MOST_ROWS:
            roles[line] = seen.row_roles.get(line, "?")
    data = [line for line, role in roles.items() if role == "data"][_ROWS_OF_DATA:]
    return {line: role for line, role in roles.items() if line not in data}


def _columns(seen: Recognised) -> dict[int, str]:
    filled = {at for cells in seen.top.values() for at, cell in cells.items() if cell}
    return {at: seen.column_roles.get(at, "?") for at in sorted(filled)}


def roles_in(seen: Recognised) -> list[tuple[str, str]]:
    """Return the roles, and the rows' cells, as facts for a program to read."""
    facts = [(f"column {letters(at)}", role) for at, role in _columns(seen).items()]
    for line, role in _rows(seen).items():
        facts.append((f"row {line}", f"{role}: {' | '.join(seen.top[line].values())}".rstrip(" |")))
    return facts


def top_of(seen: Recognised) -> list[str]:
    """Return the lines of a table for a person to read, within the width of the terminal."""
    rows, columns = _rows(seen), _columns(seen)
    if not rows:
        return []
    table = [["", "", *map(letters, columns)], ["", "", *columns.values()]]
    for line, role in rows.items():
        table.append([str(line), role, *(printable(seen.top[line].get(at, "")) for at in columns)])
    lone = [sum(map(bool, row[2:])) == 1 and at > 1 for at, row in enumerate(table)]
    widths = [
        min(
            max(cell_len(x) for x, apart in zip(cells, lone, strict=True) if at < 2 or not apart),
            _WIDEST,
        )
        for at, cells in enumerate(zip(*table, strict=True))
    ]
    room, lines = get_terminal_size().columns - 1, []
    for row, apart in zip(table, lone, strict=True):  # A title may run over the empty cells.
        cut = [
            x if apart and x and at > 1 else _fitted(x, n)
            for at, (x, n) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append(_fitted("  ".join(cut).rstrip(), room).rstrip())
    return lines


def _fitted(text: str, width: int) -> str:
    if cell_len(text) > width:
        text = set_cell_size(text, max(width - 1, 0)) + "~"
    return set_cell_size(text, width)

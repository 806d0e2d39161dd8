"""Random tables, each written as a statistical office might lay it out. Nothing here uses xmig."""

import csv
import io
import itertools
import random
from dataclasses import dataclass

import numpy as np
import xarray as xr
import xlsxwriter

REGIONS = [
    ["Alder", "Birch", "Cedar", "Dogwood", "Elm", "Fir"],
    ["01", "02", "03", "10", "11", "20"],
    ["AT", "BE", "DE", "NO", "TO", "FR"],
    ["North East", "Île-de-France", "St. Louis", "Castilla y León", "Vale of Ash", "Öland"],
    ["101", "102", "203", "204", "310", "999"],
]
LABELS = {
    "period": [[2018, 2019, 2020], ["2018-19", "2019-20", "2020-21"], ["Q1 2020", "Q2 2020"]],
    "sex": [["Males", "Females"], ["Hommes", "Femmes"], ["männlich", "weiblich"]],
    "age": [["0-14", "15-64", "65+"], ["Under 30", "30 and over"]],
}
NAMES = {"period": ["Year", "period"], "sex": ["Sex", "gender"], "age": ["Age group", "age"]}
SIDES = [
    ("origin", "destination"),
    ("From", "To"),
    ("Region of origin", "Region of destination"),
    ("Previous residence", "Current residence"),
    ("Province d'origine", "Province de destination"),
    ("Provincia de procedencia", "Provincia de destino"),
    ("Herkunftsland", "Zielland"),
    ("Sending country", "Receiving country"),
]
# Words that xmig does not know. It may refuse these files, or warn.
FOREIGN = [("Lähtöalue", "Tuloalue"), ("Odkud", "Kam"), ("Left", "Settled in")]
TITLES = ["Table 4. Internal migration", "Moves between regions", "Persons", "Provisional"]
NOTES = ["Source: Statistical Office", "Note: figures are rounded.", "* Provisional figures."]


@dataclass
class Case:
    table: xr.DataArray
    rows: list
    is_plain: bool
    """Whether the file says all that a reader needs, in words that xmig knows."""

    def save(self, folder, rng):
        if rng.random() < 0.3:
            with xlsxwriter.Workbook(path := folder / "t.xlsx") as book:
                sheet = book.add_worksheet()
                for at, row in enumerate(self.rows):
                    sheet.write_row(at, 0, row)
            return path
        width, text = max(map(len, self.rows)), io.StringIO()
        rows = [row + [""] * (width - len(row)) for row in self.rows]
        csv.writer(text, delimiter=rng.choice(",;\t")).writerows(rows)
        (path := folder / "t.csv").write_text(text.getvalue(), encoding="utf-8", newline="")
        return path


def random_case(seed):
    rng = random.Random(seed)
    regions = rng.choice(REGIONS)[: rng.randint(3, 6)]
    coords = {"origin": regions, "destination": regions}
    coords |= {dim: rng.choice(LABELS[dim]) for dim in rng.sample(list(LABELS), rng.randint(0, 2))}
    values = np.random.default_rng(seed).integers(1, 900, [len(x) for x in coords.values()])
    values[np.arange(len(regions)), np.arange(len(regions))] *= rng.choice([0, 0, 30])
    table = xr.DataArray(values.astype(float), coords)
    foreign = rng.random() < 0.1
    names = dict(zip(coords, rng.choice(FOREIGN if foreign else SIDES), strict=False))
    names |= {dim: rng.choice(NAMES[dim]) for dim in coords if dim in NAMES}
    places = {dim: rng.choice(["down", "across", "blocks", "headings"]) for dim in coords}
    sides = rng.sample(["origin", "destination"], 2)
    places |= {sides[0]: "down", sides[1]: rng.choice(["down", "across"])}
    rows = _Writer(table, names, places, sides, rng).rows()
    rows = (
        [[title] for title in rng.sample(TITLES, rng.randint(0, 2))] + rng.choice([[], [[]]]) + rows
    )
    rows += [[]] * rng.randint(0, 1) + [[note] for note in rng.sample(NOTES, rng.randint(0, 2))]
    indent = rng.choice([0, 0, 0, 1, 2])
    return Case(table, [[""] * indent + row for row in rows], not foreign), rng


class _Writer:
    def __init__(self, table, names, places, sides, rng):
        self.table, self.names, self.rng, self.sides = table, names, rng, sides
        order = rng.sample(list(table.dims), table.ndim)
        self.at = {place: [d for d in order if places[d] == place] for place in {*places.values()}}
        self.is_matrix = places[sides[1]] == "across"
        self.totals = rng.sample([d for d in order if d != "period"], rng.randint(0, 2))
        self.totals_first, self.sparing = rng.random() < 0.4, rng.random() < 0.5
        self.diagonal = rng.choice([0, "-", ""])
        self.style = rng.choice(["corner", "caption", "title"])
        self.keyed = rng.random() < 0.5

    def combinations(self, place):
        dims = self.at.get(place, [])
        labels = [self.table[dim].values.tolist() for dim in dims]
        for own, dim in zip(labels, dims, strict=True):
            own[0 if self.totals_first else len(own) : 0] = ["Total"] * (dim in self.totals)
        return [dict(zip(dims, each, strict=True)) for each in itertools.product(*labels)]

    def value(self, labels):
        found = int(self.table.sel({d: x for d, x in labels.items() if x != "Total"}).sum())
        on_diagonal = labels["origin"] == labels["destination"] != "Total"
        return self.diagonal if on_diagonal and not found else found

    def header(self):
        down, across = self.at["down"], self.at.get("across", [])
        stub = [self.names[dim] for dim in down]
        if not across:
            return [[*stub, self.rng.choice(["Migrants", "count", "Value"])]]
        columns = self.combinations("across")
        rows = [[""] * len(down) + [each[dim] for each in columns] for dim in across]
        for row in rows[:-1] if self.sparing else ():
            row[1:] = [b if a != b else "" for a, b in itertools.pairwise(row)]
        rows[-1][: len(down)] = stub
        if self.is_matrix:
            rows_name, columns_name = (self.names[side] for side in self.sides)
            if self.style == "corner":
                rows[-1][down.index(self.sides[0])] = f"{rows_name} \\ {columns_name}"
            elif self.style == "caption":
                rows.insert(0, [""] * len(down) + [columns_name])
            else:
                rows[-1][down.index(self.sides[0])] = ""
                rows[:0] = [[f"Rows: {rows_name}; columns: {columns_name}"]]
        return rows

    def block(self, fixed, header):
        rows = [[self.names[d], x] if self.keyed else [str(x)] for d, x in fixed.items()] + header
        above = {}
        for heading in self.combinations("headings"):
            changed = itertools.dropwhile(lambda d, h=heading, a=above: h[d] == a.get(d), heading)
            rows += [[str(heading[dim])] for dim in changed]
            above = heading
            for down in self.combinations("down"):
                cells = [
                    self.value(fixed | heading | down | x) for x in self.combinations("across")
                ]
                rows.append([*down.values(), *cells])
        return rows

    def rows(self):
        header = self.header()
        blocks = [self.block(fixed, header) for fixed in self.combinations("blocks")]
        if len(blocks) < 2 or self.rng.random() < 0.7:
            return [row for block in blocks for row in [*block, []]]
        width = max(map(len, blocks[0])) + 1
        padded = [[row + [""] * (width - len(row)) for row in block] for block in blocks]
        return [[cell for row in beside for cell in row] for beside in zip(*padded, strict=True)]

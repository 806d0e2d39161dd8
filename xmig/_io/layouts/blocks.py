"""Tables that come in blocks, down or across a sheet, each with its own header and caption."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import Any

import pandas as pd

from xmig._core.errors import ReadError, XmigError
from xmig._core.phrases import listed
from xmig._io.advice import Remedy, advising
from xmig._io.cells import Cells, concatenated, count_distinct
from xmig._io.formats.grid import Piece, Row, RowsGrid, letters
from xmig._io.formats.numbers import Kind, kind_of
from xmig._io.layouts import column_labels, headings, leftovers, orientation
from xmig._io.layouts.extraction import mark_header
from xmig._io.layouts.header import Header, is_lone, names_a_key
from xmig._io.layouts.stated import header_of
from xmig._io.options import Options, Recognised
from xmig._io.vocabulary import dimension_name, is_note, is_share, meaning, named_side

Captions = dict[Hashable, list[str]]
"""Each block's label on the dimensions that tell the blocks apart."""


@dataclass
class Block:
    """A header with its rows, and the titles above it."""

    grid: RowsGrid
    header: Header

    @property
    def lines(self) -> list[Row]:
        """The titles, the header's lone captions and its corner, each without blank cells."""
        lone = [row for row in self.header.rows if is_lone(row)]
        rows = [[cell for cell in row if cell] for row in [*self.header.titles, *lone]]
        rows = [row for row in rows if len(row) > 1 or (row and not is_note(row[0].rstrip(":")))]
        corner = self.header.main[self.header.used[0]]
        return [*rows, ["" if self.rows_are else corner]]

    @property
    def rows_are(self) -> str | None:
        """The side of the rows, if the corner names both sides."""
        return orientation.first_in(self.header.main[self.header.used[0]])

    @property
    def shape(self) -> tuple[tuple[str, ...], ...]:
        """The header without its captions and its corner."""
        rows = [row[self.header.used[0] + 1 : self.header.used[-1] + 1] for row in self.header.rows]
        kept = zip(rows, self.header.rows, strict=True)
        return ((str(self.header.used[0]),), *(tuple(r) for r, whole in kept if not is_lone(whole)))

    @property
    def range(self) -> str:
        """The cells that the block takes up."""
        grid = self.grid
        rows = [at for at in range(len(grid.rows)) if any(cell != "" for cell in grid.rows[at])]
        left, right = (letters(grid.column(at)) for at in (0, self.header.used[-1]))
        return f"{left}{grid.line(rows[0])}:{right}{grid.line(rows[-1])}"


def _without_facts(header: Header) -> Header:
    """Count a row such as ``Year, 2020``, right above the column names, among the titles."""
    first = header.used[0]
    facts = list(
        takewhile(lambda row: row is not header.main and _is_a_fact(row, first), header.rows)
    )
    return replace(header, titles=[*header.titles, *facts], rows=header.rows[len(facts) :])


def _is_a_fact(row: Row, first: int) -> bool:
    return (
        all(row[first : first + 2])
        and len(row) - row.count("") == 2
        and not named_side(row[first + 1])
    )


def cut_down(grid: RowsGrid, header: Header) -> list[RowsGrid]:
    """Cut a grid after the last figures before each further header."""
    if not (values := sorted(header.numeric - {header.used[0]})[-50:]):
        return [grid]
    stub = [at for at in header.used if at not in header.numeric or at == header.used[0]]
    keys = {row[header.used[0]] for row in _without_facts(header).titles} - {""}
    cuts, last, pending = [0], None, None
    for at in range(header.start, len(grid.rows)):
        row = grid.rows[at]
        plain = len(row) > values[-1] and type(row[values[-1]]) is float and row[stub[0]] != ""
        if plain and last == at - 1 and grid.label(row[values[-1]]) != header.main[values[-1]]:
            last = at  # The usual row of a long sheet, told quickly.
            continue
        cells = [grid.label(row[each]) if each < len(row) else "" for each in values]
        labels = [grid.label(row[each]) if each < len(row) else "" for each in stub]
        if _starts_again(labels, cells, header, stub, values, apart=last != at - 1):
            pending = pending if last is None else last + 1
        elif headings.has_figures(cells) and any(labels) and labels[0] not in keys:
            if pending is not None and pending > cuts[-1]:
                cuts.append(pending)
            last, pending = at, None
    return [grid.part(range(*span)) for span in pairwise([*cuts, len(grid.rows)])]


def _starts_again(
    labels: Row, cells: Row, header: Header, stub: list[int], values: list[int], apart: bool
) -> bool:
    """Tell whether a row is the header again or, after a gap or a caption, another one."""
    same_stub = labels == [header.main[at] for at in stub]
    if cells == [header.main[at] for at in values] and any(cells):
        return same_stub or apart
    if not apart or not any(cells):
        return False
    if same_stub and (any(labels) or all(map(column_labels.dimension_of, filter(None, cells)))):
        return True
    kinds = [kind_of(cell) for cell in cells if cell]
    return Kind.TEXT in kinds and Kind.NUMBER not in kinds and len(kinds) + any(labels) > 1


def cut_across(grid: RowsGrid, header: Header) -> list[RowsGrid]:
    """Cut a grid where its first column of labels, or that column's name, comes again."""
    first, cuts = header.used[0], [0]
    own = header.column(first)
    for at in header.used[2:]:
        gap = at - 1 not in header.used
        again = header.column(at) == own and len(set(own)) > 1 and (gap or at not in header.numeric)
        again |= header.main[at] == header.main[first] and names_a_key(header.main[at])
        after = gap or at - 1 in header.numeric
        if again and after and any(each > at for each in header.numeric):
            cuts.append(at)
    if len(cuts) == 1:
        return [grid]
    cuts[0] = first
    rows = range(len(grid.rows))
    return [grid.part(rows, left, right) for left, right in pairwise([*cuts, len(header.main)])]


def read_blocks(
    parts: Sequence[RowsGrid], labels: list[str] | None, options: Options, seen: Recognised
) -> Cells:
    """Read blocks as one table, by the dimensions that their captions or these labels give."""
    blocks = []
    for part in parts:
        blocks.append(Block(part, _without_facts(header_of(part, options))))
        mark_header(part, blocks[-1].header, replace(seen, dropped={}))
    captions, others = _captions(blocks, options) if labels is None else _given(labels, options)
    groups: dict[Any, list[int]] = {}
    side, asked = None, options
    for at, block in enumerate(blocks):
        side = block.rows_are or side  # Later blocks may not say it again.
        groups.setdefault((block.shape, side), []).append(at)
    shares = {any(is_share(" ".join(line)) for line in block.lines) for block in blocks}
    if not (options.blocks or labels) and (len(shares) > 1 or (others and len(groups) > 1)):
        raise _several_tables(blocks, None)
    if others and options.duplicates == "sum":
        captions, others = {**captions, "block": others}, None
    read = []
    for group in groups.values():
        own = {dim: [each[at] for at in group] for dim, each in captions.items()}
        try:
            options = asked if blocks[group[0]].rows_are else options
            read.append(_read_alike([blocks[at] for at in group], blocks[0], own, options, seen))
            options = replace(options, rows=seen.rows)
        except XmigError as error:
            if read:
                raise _several_tables(blocks, None) from error
            raise
    if any(each.keys.keys() != read[0].keys.keys() for each in read):
        raise _several_tables(blocks, None)
    cells = concatenated(read)
    apart = count_distinct(cells.keys.values(), len(cells.values)) == len(cells.values)
    if not apart and not cells.records and options.duplicates != "sum" and (others or not captions):
        raise _several_tables(blocks, others)
    unasked = () if options.blocks or labels else tuple(captions)
    return replace(cells, captioned=(*cells.captioned, *unasked))


def _given(labels: list[str], options: Options) -> tuple[Captions, None]:
    dim = options.blocks or column_labels.dimension_among(labels)
    if dim is None:
        raise ReadError(f"Say with blocks= which dimension {listed(labels)} are labels of.")
    return {dim: labels}, None


def _captions(blocks: list[Block], options: Options) -> tuple[Captions, list[str] | None]:
    """Return the dimensions by which captions differ, and what else tells them apart."""
    captions: Captions = {}
    others: list[list[str]] = []
    for line in reversed(list(zip(*(reversed(block.lines) for block in blocks), strict=False))):
        if all(row == line[0] for row in line):
            continue
        pairs = [row if len(row) == 2 else re.split(r"\s*[:=]\s+", " ".join(row)) for row in line]
        texts = [" ".join(row) for row in line]
        if all(len(pair) == 2 and pair[0] == pairs[0][0] for pair in pairs):
            name, texts = pairs[0][0].rstrip(" :"), [pair[1] for pair in pairs]
            if names_a_key(name) or (len(line[0]) == 2 and not column_labels.facets(texts)):
                role = meaning(name)
                captions[role if role in headings.PLACES else dimension_name(name)] = texts
                continue
        if (found := headings.name_captions(texts, blocks[0].header)) is not None:
            captions |= found
        else:
            others.append(column_labels.differing(texts))
    numbers = [str(at + 1) for at in range(len(blocks))]
    rest = [" ".join(filter(None, own)) for own in zip(*others, strict=True)]
    rest = [label or number for label, number in zip(rest, numbers, strict=False)]
    if options.blocks and options.blocks not in captions:
        if not rest and len(captions) == 1:
            return {options.blocks: captions.popitem()[1]}, None
        return captions | {options.blocks: rest or numbers}, None
    return captions, rest or None


def _read_alike(
    blocks: list[Block], first: Block, captions: Captions, options: Options, seen: Recognised
) -> Cells:
    """Put the rows of blocks under the one header that they share, and read them."""
    lead = blocks[0]
    rows: list[list[Any]] = []
    lines: list[int] = []
    counts = [len(block.grid.rows) - block.header.start for block in blocks]
    context = [*first.grid.context, *([] if lead is first else first.header.titles)]
    for block in blocks:
        start = 0 if block is lead else block.header.start
        rows += block.grid.rows[start:]
        lines += block.grid.lines[start:]
        if block is not lead:
            leftovers.report_numbers(block.grid, dict(enumerate(block.header.titles)))
            context += block.header.titles
    grid = RowsGrid(Piece(rows, lines, lead.grid.columns), lead.grid.separator)
    grid.context = context
    # Captions that differ are the blocks' labels, and no part of the header that they share.
    header = lead.header
    shared = [
        x
        for x in header.rows
        if x is header.main or not is_lone(x) or all(x in b.header.rows for b in blocks)
    ]
    header = replace(header, rows=shared)
    if len({block.lines[-1][0] for block in blocks}) > 1:  # The corner is each block's caption.
        header = header.showing(dict(enumerate(header.main)) | {header.used[0]: ""})
    labels = {
        dim: [""] * header.start + pd.Series(each).repeat(counts).tolist()
        for dim, each in captions.items()
    }
    return headings.read_captioned(grid, header.over(grid), labels, options, seen)


def _several_tables(blocks: list[Block], captions: list[str] | None) -> ReadError:
    ranges = [block.range for block in blocks]
    remedies = [Remedy(f"Read one with cells={ranges[0]!r} or the like.", {"cells": ranges[0]})]
    if captions:
        sentence = f"If {listed(captions, 3)} are labels of one dimension, name it with blocks=."
        remedies.append(Remedy(sentence, {"blocks": "block"}))
    return advising(ReadError(f"It holds {len(blocks)} tables, in {listed(ranges, 4)}."), *remedies)

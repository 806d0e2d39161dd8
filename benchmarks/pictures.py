"""Redraw every picture under docs/images, by running the examples of the pages on plots."""

import argparse
import base64
import contextlib
import doctest
import io
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ["plots.md", "maps.md", "tutorial.md"]


def compact(png):
    """Return a PNG with a palette, which is about a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    smaller = io.BytesIO()
    palette = image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    palette.save(smaller, "png", optimize=True)
    return smaller.getvalue()


def redraw(folder, dpi):
    text = "\n".join((DOCS / page).read_text("utf-8") for page in PAGES)
    examples = doctest.DocTestParser().get_examples(text)
    names = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        with plt.rc_context({"savefig.dpi": dpi}):
            for example in examples:
                if example.exc_msg is None:
                    exec(example.source, names)
        plt.close("all")
        for picture in sorted(Path().glob("*.png")):
            size = (folder / picture.name).write_bytes(compact(picture.read_bytes()))
            print(f"{picture.name}: {size / 1000:.0f} kB")


def rerun(path):
    """Run a notebook, and store its outputs."""
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/png" in data:
                png = compact(base64.b64decode(data["image/png"]))
                data["image/png"] = base64.b64encode(png).decode()
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="as a smoke test: keep nothing")
    parser.add_argument("--notebooks", action="store_true", help="also refresh their outputs")
    options = parser.parse_args(arguments)
    plt.switch_backend("agg")
    if options.tiny:
        with tempfile.TemporaryDirectory() as folder:
            redraw(Path(folder), 40)
        return
    redraw(DOCS / "images", 120)
    for path in sorted(DOCS.glob("notebooks/*.ipynb")) if options.notebooks else []:
        rerun(path)


if __name__ == "__main__":
    main()

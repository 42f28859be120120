"""Run the examples, and keep their figures as the manual's pictures: python docs/gallery.py [example ...]"""

import contextlib
import io
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parent
DPI = 216  # a figure of one column is then 731 pixels wide
COLOURS = 96  # enough for smooth lines, in a third of the bytes


def main(names: list[str]) -> None:
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = DPI
    for script in sorted((DOCS.parent / "examples").glob("*.py")):
        if (names and script.stem not in names) or "savefig" not in script.read_text(encoding="utf-8"):
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            with contextlib.redirect_stdout(io.StringIO()):
                runpy.run_path(str(script), run_name="__main__")
            for made in sorted(Path(folder).glob("*.png")):
                picture = Image.open(made).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
                picture.putpalette([255 if level > 252 else level for level in picture.getpalette()])  # white again
                picture.save(DOCS / "images" / made.name, optimize=True)
                print(f"{script.name}: docs/images/{made.name}")


if __name__ == "__main__":
    main(sys.argv[1:])

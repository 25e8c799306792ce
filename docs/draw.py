"""python docs/draw.py: draw the gallery's figures again."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

MANUAL = Path(__file__).parent
BLOCK = re.compile(r"^```python\n(.*?)^```\n\n!\[[^\]]*\]\((gallery/\w+\.png)\)", re.MULTILINE | re.DOTALL)


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    for code, image in BLOCK.findall(page.read_text("utf-8")):
        exec(code, names)
        plt.savefig(MANUAL / image, dpi=90)
        Image.open(MANUAL / image).convert("RGB").quantize(64).save(MANUAL / image, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    draw(MANUAL / "gallery.md")

"""python docs/draw.py: draw again each figure that follows its code in the manual."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from PIL import Image

MANUAL = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"^```python\n((?:(?!```).)*)^```\n\n!\[[^\]]*\]\((gallery/\w+\.png)\)", re.MULTILINE | re.DOTALL
)
MODEL_FILE = re.compile(r"^```toml\n# (\w+\.toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    text = page.read_text("utf-8")
    for name, content in MODEL_FILE.findall(text):
        Path(name).write_text(content, "utf-8")
    for code, image in BLOCK.findall(text):
        exec(code, names)
        plt.savefig(MANUAL / image, dpi=90)
        Image.open(MANUAL / image).convert("RGB").quantize(64).save(MANUAL / image, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        for page in sorted(MANUAL.glob("*.md")):
            draw(page)

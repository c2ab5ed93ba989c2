"""Draws the README's two figures from a PSA of the hip replacement example: python docs/draw_figures.py [FOLDER]"""

import io
import sys
from pathlib import Path

from PIL import Image

import healthsim_cli as healthsim
from healthsim_cli.output.analysed import analysed_view
from healthsim_cli.output.figures import decision, plane
from healthsim_cli.output.render.style import house_style

DOCS = Path(__file__).resolve().parent
DRAWS = 1000
WILLINGNESS_TO_PAY = 20_000


def main(folder: Path) -> None:
    model = healthsim.load_model(DOCS.parent / "configs" / "hip_replacement.yaml")
    view = analysed_view(healthsim.run_psa(model, DRAWS), WILLINGNESS_TO_PAY)
    folder.mkdir(parents=True, exist_ok=True)
    with house_style():
        for sheet in (*plane.plane(view), *decision.acceptability(view)):
            path = folder / f"{sheet.name}.png"
            # A palette makes the file a third of the size, and looks the same.
            image = Image.open(io.BytesIO(sheet.render("png"))).convert("RGB")
            image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
            print(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "images")

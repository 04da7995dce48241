"""Draws the README's pictures, beside this file. Run it with ``make pictures``."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import wsnsim

PICTURES = {
    "paper": lambda ax: wsnsim.run("paper-fading").plot(ax=ax),
    "clusters": lambda ax: wsnsim.run(wsnsim.Scenario.load("clustered", runs=10)).plot("map", ax=ax),
    "timeline": lambda ax: wsnsim.trace("star-802154").plot(start_s=0.096, end_s=0.124, ax=ax),
}

plt.rcParams.update({"font.size": 9, "legend.fontsize": 8, "axes.spines.top": False, "axes.spines.right": False})
for name, draw in PICTURES.items():
    figure, ax = plt.subplots(figsize=(4.2, 3.4), layout="constrained")
    draw(ax)
    file = Path(__file__).with_name(f"{name}.png")
    figure.savefig(file, dpi=200)
    with Image.open(file) as picture:  # a palette makes the file a third of the size
        small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(file, optimize=True)

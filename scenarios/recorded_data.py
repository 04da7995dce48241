"""
Recorded data
=============

What does a noisy link do to a fit of recorded readings, and what does BC-CLMS recover?

Each sensor's temperature is predicted from its last temperature and humidity. Readings have no true parameter, so
the curves show the distance to the least-squares fit of all of them.

Run ``python recorded_data.py FILE.csv`` on a table with the columns reading, mote_id, humidity and temperature,
like the single-hop TelosB data of Suthaharan, Alzahrani, Rajasegarar, Leckie and Palaniswami (2010). With no file,
as here, the script makes up such a table.

Answer: On the made-up table, CLMS comes to −40 dB over a noiseless link, but only to −11 dB over a noisy one.
BC-CLMS recovers part of that, and reaches −24 dB.
"""

import sys

import numpy as np
import pandas as pd

import wsnsim


def made_up_table(file="made-up-readings.csv"):
    random, rows = np.random.default_rng(0), []
    for mote in range(4):
        warmer = damper = 0.0  # than usual; both linger, and damp air cools
        for reading in range(2000):
            warmer, damper = 0.9 * warmer - 0.1 * damper + random.normal(0, 0.2), 0.9 * damper + random.normal(0, 1)
            rows.append({"reading": reading, "mote_id": mote, "humidity": 45 + damper, "temperature": 22 + warmer})
    pd.DataFrame(rows).to_csv(file, index=False)
    return file


arguments = [] if "ipykernel" in sys.modules else sys.argv[1:]  # a notebook's arguments are Jupyter's
recording = wsnsim.Recording(
    file=arguments[0] if arguments else made_up_table(),
    node_column="mote_id",
    time_column="reading",
    target_column="temperature",
    regressor_columns=["temperature", "humidity"],
    lags=[1],
    standardize=True,
)
noisy = wsnsim.Scenario(
    signal=wsnsim.Signal(recording=recording),
    network=wsnsim.Network(layout="circle", size_m=500),
    link=wsnsim.Link(range_m=300, noise_variance=0.1),
    estimators=[wsnsim.Clms(step_size=0.005), wsnsim.BcClms(step_size=0.005)],
)
clean = wsnsim.run(noisy.replace({"link.noise_variance": 0, "estimators.bc-clms": None}))
result = wsnsim.run(noisy)
print(clean, result, sep="\n\n")
ax = result.plot(ax=clean.plot(label="noiseless link, clms"), label="noisy link")
ax.figure.savefig("recorded_data.png", dpi=150)

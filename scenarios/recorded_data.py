"""What does a noisy fading link do to a fit of real measurements, and what does BC-CLMS recover?

usage: python recorded_data.py FILE.csv

The table needs the columns reading, mote_id, humidity and temperature, like the single-hop TelosB data
of Suthaharan, Alzahrani, Rajasegarar, Leckie and Palaniswami (2010).
"""

import sys

import wsnsim

if len(sys.argv) != 2:
    sys.exit(__doc__)

recording = wsnsim.Recording(
    file=sys.argv[1],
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

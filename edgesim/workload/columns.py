"""The columns of a chunk of tasks. SERVER, GROUP and DEVICE are indices; the rest are SI."""

WIDTH = 9
ARRIVAL, SERVER, GROUP, DEVICE, DEADLINE, BITS, CYCLES, POWER, SNR = range(WIDTH)

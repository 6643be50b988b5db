"""The columns of a chunk of tasks, which is an array of floats with a row for each."""

from typing import NamedTuple


class TaskRow(NamedTuple):
    """In SI units. Make one by keywords, so that a new column changes no caller."""

    arrival: float = 0.0
    server: int = 0  # these three index names
    group: int = 0
    device: int = 0
    deadline: float = 0.0  # without the delay, which the servers never see
    bits: float = 0.0
    cycles: float = 0.0
    power: float = 0.0
    snr: float = 0.0
    result: float = 0.0
    sender: int = -1  # among the devices that have a state of their own; -1 for any other
    delay: float = 0.0
    whole_deadline: float = 0.0  # as it was stated, if there is a delay; infinite for none
    measured: float = -1.0  # its latency on a real server, if that is known
    weight: float = 1.0


WIDTH = len(TaskRow._fields)
ARRIVAL, SERVER, GROUP, DEVICE, DEADLINE, BITS, CYCLES, POWER, SNR, RESULT, SENDER = range(11)
DELAY, WHOLE_DEADLINE, MEASURED, WEIGHT = range(11, WIDTH)

"""What mpiexec or srun has told this process, through its environment."""

import os
from collections.abc import Sequence

_ALONE = "GPUDG_ALONE"
HOW_TO_RUN_ALONE = f"To make each process run on its own, as in a sweep or an interactive shell, set {_ALONE}=1."

# SLURM_NTASKS is not here: a batch script has it without any launcher.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "PMIX_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PALS_RANKID",
    "SLURM_PROCID",
)
_LOCAL_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_RANK",
    "MPI_LOCALRANKID",
    "MV2_COMM_WORLD_LOCAL_RANK",
    "PALS_LOCAL_RANKID",
    "SLURM_LOCALID",
)


def runs_alone() -> bool:
    return os.environ.get(_ALONE, "").strip().lower() not in ("", "0", "false", "no", "off")


def launcher_size() -> int | None:
    return _from_environment(_SIZE_VARIABLES)


def launcher_rank() -> int:
    return 0 if runs_alone() else _from_environment(_RANK_VARIABLES) or 0


def launcher_local_rank() -> int:
    return _from_environment(_LOCAL_RANK_VARIABLES) or 0


def is_launched() -> bool:
    """Whether a launcher may have started other ranks of this run. Some give a rank and no count."""
    if runs_alone():
        return False
    expected = launcher_size()
    return expected > 1 if expected is not None else "PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ


def is_in_slurm_terminal() -> bool:
    """As under `srun --pty`, where the other tasks are shells that will never join."""
    return "SLURM_PTY_PORT" in os.environ


def is_under_open_mpi() -> bool:
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def _from_environment(names: Sequence[str]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)

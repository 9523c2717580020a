"""The sbatch script for a case. Every value from the user is quoted or refused."""

import re
import secrets
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.errors import InputError

# sbatch has no dependable quoting in #SBATCH lines, so their values are held to these forms.
_NAME = r"[\w][\w.,:+@/-]*"
_FORMS = {
    "partition": _NAME,
    "account": _NAME,
    "qos": _NAME,
    "mpi": r"\w+",
    "memory": r"\d+[KMGT]?B?",
    "constraint": r"[\w\[(][\w.,:&|*\[\]()-]*",
}
_TIME = re.compile(r"(?:(\d{1,4})-)?(\d{1,6})(?::(\d\d?))?(?::(\d\d?))?", re.ASCII)

SUBMISSION_VARIABLE = "GPUDG_SUBMISSION"
STOP_FILE_VARIABLE = "GPUDG_STOP_FILE"

_SCRIPT = """\
#!/bin/bash
# Written by gpudg submit. The job checkpoints ahead of its time limit and requeues itself until it finishes.
{directives}

cd {directory} || exit 2
{setup}

{mpi}

# Slurm signals the ranks themselves. A signal sent to this script alone is passed on to them.
trap 'scancel --signal=USR1 "$SLURM_JOB_ID"' USR1
trap 'cancelled=1' TERM
cancelled=

# With --overwrite, a run resumes results that this same submission began, and replaces any others.
export GPUDG_SUBMISSION="${{1:-$SLURM_CLUSTER_NAME-$SLURM_JOB_ID}}"
# A run that stops with a checkpoint makes this file. srun's status may be that of a rank which it then killed.
export GPUDG_STOP_FILE="$PWD/.gpudg-$SLURM_JOB_ID.stopped"
rm -f "$GPUDG_STOP_FILE"

# MPICH names its shared memory by the job and the step, and would open what a killed run of this job left behind.
# Empty steps give each restart a step number of its own.
for _ in $(seq "${{SLURM_RESTART_COUNT:-0}}"); do srun --nodes=1 --ntasks=1 true; done

srun --kill-on-bad-exit=1 ${{mpi:+--mpi="$mpi"}} {srun_options}{command} {start} &
step=$!
while kill -0 "$step" 2>/dev/null; do wait "$step"; done  # a signal interrupts `wait`
wait "$step"
status=$?
[ -e "$GPUDG_STOP_FILE" ] && status=75
rm -f "$GPUDG_STOP_FILE"

# 75: stopped with a checkpoint. 138: signalled before Python was ready to take it.
if [ -z "$cancelled" ] && {{ [ "$status" -eq 75 ] || [ "$status" -eq 138 ]; }}; then
    # Where the site does not allow requeueing, a new job carries on.
    scontrol requeue "$SLURM_JOB_ID" ||
        sbatch --dependency="afterany:$SLURM_JOB_ID" "$0" "$GPUDG_SUBMISSION" ||
        echo "gpudg: the job could not be continued from here. Continue it with: gpudg submit CASE --resume" >&2
fi
exit "$status"
"""
_CHOOSE_MPI = """\
# Where the site gives srun no MPI plug-in, pick the one that this MPI speaks.
mpi=
if scontrol show config | grep -Eq '^MpiDefault += (none|\\(null\\))'; then
    mpi=$({python} -c 'import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI
print("pmix" if MPI.get_vendor()[0] == "Open MPI" else "pmi2")')
fi"""


def sbatch_script(case: Case, path: Path, overrides: Sequence[str], overwrite: bool) -> str:
    cluster = case.cluster
    problems = case.new_problems()
    for key, form in _FORMS.items():
        if (value := getattr(cluster, key)) is not None and not re.fullmatch(form, value, re.ASCII):
            problems.add(
                ("cluster", key),
                f"{value!r} is not a value that Slurm takes here. Remove any spaces, quotes and symbols.",
            )
    limit = _seconds(cluster.time, problems)
    lead = cluster.signal_seconds or min(max(limit // 10, 20), 300)
    if limit and lead >= limit:
        problems.add(("cluster", "signal_seconds"), f"must be less than the time limit of {limit} s.")
    gpus = int(case.backend in ("auto", "cuda")) if cluster.gpus_per_node is None else cluster.gpus_per_node
    if case.backend == "cuda" and not gpus:
        problems.add(("cluster", "gpus_per_node"), "is 0, but the back end is cuda. Ask for a GPU.")
    problems.raise_any()

    tasks = cluster.tasks_per_node or max(gpus, 1)
    name = re.sub(r"[^\w.-]", "_", path.stem, flags=re.ASCII)[:60]
    options = {
        "job-name": f"gpudg-{name}",
        "output": f"gpudg-{name}-%j.out",
        "open-mode": "append",
        "nodes": cluster.nodes,
        "ntasks-per-node": tasks,
        "gpus-per-node": gpus or None,
        "cpus-per-task": cluster.cpus_per_task,
        "mem": cluster.memory,
        "time": cluster.time,
        "partition": cluster.partition,
        "account": cluster.account,
        "qos": cluster.qos,
        "constraint": cluster.constraint,
        "signal": f"USR1@{lead}",
    }
    # A job that was given GPUs must not spend its hours on the CPU.
    settings = list(overrides)
    if gpus and case.backend == "auto":
        settings.append("backend=cuda")
    command = [
        sys.executable,
        "-m",
        "gpudg",
        "run",
        str(path.absolute()),
        *(f"--set={text}" for text in settings),
    ]
    if cluster.mpi or cluster.nodes * tasks == 1:
        mpi = f"mpi={cluster.mpi or ''}"
    else:
        mpi = _CHOOSE_MPI.format(python=shlex.quote(sys.executable))
    return _SCRIPT.format(
        directives="\n".join(
            [*(f"#SBATCH --{k}={v}" for k, v in options.items() if v is not None), "#SBATCH --requeue"]
        ),
        directory=shlex.quote(str(Path.cwd())),
        setup="\n".join(cluster.setup),
        mpi=mpi,
        start="--overwrite" if overwrite else "--resume",
        srun_options=f"--cpus-per-task={cluster.cpus_per_task} " if cluster.cpus_per_task else "",
        command=shlex.join(command),
    )


def _seconds(text: str, problems: Problems) -> int:
    """Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    if found := _TIME.fullmatch(text):
        days, *parts = found.groups()
        units = (3600, 60, 1) if days or parts[2] else (60, 1)
        if total := 86400 * int(days or 0) + sum(unit * int(part or 0) for unit, part in zip(units, parts)):
            return total
    problems.add(("cluster", "time"), f"{text!r} is not a time limit. Write it like 02:00:00 or 1-12:00:00.")
    return 0


def submit(script: Path) -> str:
    submission = secrets.token_hex(8)  # a job's number would do, but those come round again
    command = ["sbatch", str(script.absolute()), submission]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError:
        raise InputError(
            f"sbatch was not found. Run this on a login node, or submit {script} there yourself."
        ) from None
    if done.returncode:
        raise InputError(
            f"sbatch refused {script}: {' '.join(done.stderr.split())}. Check the case's `cluster` section."
        )
    return done.stdout.strip()

import sys

from scripts.sass import cli, workloads

with workloads.interpreted():
    sys.exit(cli.main(workloads.check, workloads.prepare))

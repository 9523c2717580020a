"""The schema command."""

import json
from argparse import Namespace

from gpudg.case.json_schema import json_schema


def schema(options: Namespace) -> None:
    print(json.dumps(json_schema(), indent=1))

"""The floor under a run's start-up: a Dagster run of 14 empty assets, in a chain, on a stored instance.

python benchmarks/empty_assets.py INSTANCE
"""

import sys

import dagster as dg

ASSETS = 14


def empty_asset(number: int) -> dg.AssetsDefinition:
    @dg.asset(name=f"step{number}", deps=[f"step{number - 1}"] if number else [])
    def step() -> dg.MaterializeResult:
        return dg.MaterializeResult()

    return step


if __name__ == "__main__":
    with dg.DagsterInstance.from_config(sys.argv[1]) as instance:
        quiet = {"loggers": {"console": {"config": {"log_level": "ERROR"}}}}
        dg.materialize([empty_asset(number) for number in range(ASSETS)], quiet, instance)

"""The summary of a stochastic run."""

from typing import TYPE_CHECKING

from projection.cli.printing import heading, print_files, print_table, say

if TYPE_CHECKING:
    from projection.analysis.simulation_result import Simulation

_SHOWN = {
    "mean": "Mean",
    "standard error": "Standard error of the mean",
    "standard deviation": "Standard deviation",
    "chance below 0": "Chance below 0, %",
    "chance above 0": "Chance above 0, %",
    "CTE 95%, lower tail": "Mean of the lowest 5%",
    "quantile 5%": "5% quantile",
    "quantile 50%": "Median",
    "quantile 95%": "95% quantile (VaR)",
    "CTE 95%, upper tail": "Mean of the highest 5% (CTE)",
}


def print_simulation(result: "Simulation") -> None:
    paths, points, count = result._paths, result.values.height, result.scenarios.height
    study, seed = paths.study, f", seed {paths.market.seed}" if paths.market.generated else ""
    heading(
        f"{study.run.name}: {points:,} point{'s' * (points > 1)} in {count:,} "
        f"scenario{'s' * (count > 1)}{seed}, on the {study.engine} engine"
    )
    if result.sums:
        found = {statistic: figures for statistic, *figures in result.statistics.rows()}
        for side in ("below", "above"):
            found[f"chance {side} 0"] = [100 * chance for chance in found[f"chance {side} 0"]]
        say()
        print_table([[label, *found[name]] for name, label in _SHOWN.items()], ["", *result.sums])
        say()
        say("Of a loss, such as future_loss, the last two lines are the VaR and CTE reserves.")
    else:
        say("No value is summed, so there are no statistics. Mark one with @value(summed=True).")
    if defaulted := paths.ready.plan.defaulted:
        say(f"Fields that took their default: {', '.join(defaulted)}")
    if unused := paths.reading.unused_columns:
        say(f"Columns not used: {', '.join(unused)}")
    if study.options.out:
        print_files(study.options.out, result._files)

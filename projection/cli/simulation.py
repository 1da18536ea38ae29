"""The summary of a stochastic run."""

from typing import TYPE_CHECKING

from projection.cli.printing import heading, print_files, print_table, say

if TYPE_CHECKING:
    from projection.analysis.stochastic.result import Simulation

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
    from projection.running.results.input_notes import counted, remarks

    paths, points, count = result._paths, result._paths.count, result.scenarios.height
    study, seed = paths.study, f", seed {paths.market.seed}" if paths.market.generated else ""
    size = f"{counted(points, 'point')} in {counted(count, 'scenario')}"
    heading(f"{study.run.name}: {size}{seed}, on the {study.engine} engine")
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
    for line in remarks(result.manifest["products"][0]):
        say(line)
    if study.options.out:
        print_files(study.options.out, result._files)

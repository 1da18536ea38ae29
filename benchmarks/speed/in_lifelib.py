"""lifelib's own BasicTerm_ME, unchanged, given our points and tables."""

from pathlib import Path

import lifelib
import modelx
import pandas as pd


def prepare(points, tables):
    """A function that gives the five present values, working them out afresh each time."""
    folder = Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME"
    model = modelx.read_model(folder)
    space = model.Projection
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    mortality = frames["mortality"].pivot(index="age", columns="duration", values="rate")
    space.mort_table = mortality.rename(columns=str).rename_axis(index="Age", columns=None)
    space.disc_rate_ann = frames["spot_rate"].set_index("year")["rate"]
    space.premium_table = frames["premium_rate"].set_index(["age_at_entry", "policy_term"])["rate"]
    space.model_point_table = pd.DataFrame(points).set_index("point_id").rename_axis("policy_id")

    def present_values():
        model.clear_all()
        return list(space.result_pv().to_numpy().T)

    return present_values

"""Random products whose points read portfolio totals, and feed them in turn."""

import linecache
import random
import re

from tests.random_products import HEAD, Writer, random_case

# What stands for a point's fields in a formula of the portfolio.
COMMON = """
    @value
    def label(self):
        return "m"

    @value
    def origin(self):
        return date(2021, 3, 31)
"""
FEEDBACK = """
    @column(per="portfolio", opening=0.1)
    def bonus(self):
        return 0.5 * self.bonus.prev + exp(-abs(portfolio(self.{name}).prev) / 50)
"""
_NOT_FORWARD = re.compile(r"\.next|closing|value_")


class PortfolioWriter(Writer):
    """`bonus` is read by any formula, and reads the total of the latest column that allows it."""

    def __init__(self, chance, risky):
        super().__init__(chance, risky)
        self.columns.append(("bonus", "number", True))
        self.own = {"bonus"}  # the portfolio's members
        self.not_forward = set()
        self.is_for_portfolio = False

    def leaf(self, kind, place):
        text = super().leaf(kind, place)
        name = text[len("(self.") : -1]
        if name in self.own or name in ("t", "rate"):
            return text
        if not self.is_for_portfolio and (kind == "text" or self.chance.random() < 0.85):
            return text
        return {
            "number": f"(portfolio{text} / 9)",
            "whole": f"(floor(portfolio{text}) % 7)",
            "condition": f"(portfolio{text} > 4.5)",
            "text": "(self.label)",
        }[kind].replace("self.", "SELF.")

    def from_another(self):
        rows = "self.with_fields(term=self.term + 3).last_step"
        return "whole", "self.last_step" if self.is_for_portfolio else rows

    def member(self, number):
        self.is_for_portfolio = number % 3 == 2 and number % 7 != 6
        while True:
            lists = list(self.columns), list(self.values)
            text = super().member(number)
            made = [*self.columns[len(lists[0]) :], *self.values[len(lists[1]) :]]
            if not self.is_for_portfolio or made[0][1] != "text":
                break
            self.columns, self.values = lists
        if self.is_for_portfolio:
            text = self.for_portfolio(text, *made[0][:2])
        if made and (_NOT_FORWARD.search(text) or self.not_forward & set(re.findall(r"\w+", text))):
            self.not_forward.add(made[0][0])
        return text.replace("SELF.", "self.")

    def for_portfolio(self, text, name, kind):
        self.own.add(name)
        if kind == "maybe":
            self.values[-1] = (name, "number")
            text = re.sub(
                r"return (.*)", r"return where((\1).is_none(), 0.5, minimum(\1, 9))", text
            )
        instead = {
            "start": "self.origin",
            "term": "self.last_step",
            "smoker": "(portfolio(SELF.smoker) > 4.5)",
            "amount": "portfolio(SELF.amount)",
        }
        text = re.sub(rf"self\.({'|'.join(instead)})\b", lambda found: instead[found[1]], text)
        return text.replace("(", '(per="portfolio", ', 1)

    def feedback(self):
        names = [
            name
            for name, kind, opens in self.columns
            if kind == "number" and opens and name not in self.not_forward | self.own
        ]
        return FEEDBACK.format(name=names[-1] if names else "amount * self.bonus")


def random_portfolio(seed, *, risky=False, points=6, members=9):
    writer = PortfolioWriter(random.Random(seed), risky)
    source = HEAD + COMMON + "".join(map(writer.member, range(members))) + writer.feedback()
    file = f"<random portfolio {seed}, {risky}, {members}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    namespace = {"__name__": "random_portfolio"}
    exec(compile(source, file, "exec"), namespace)
    case = random_case(seed, points=points, members=0)
    return case._replace(product=namespace["Random"], source=source)

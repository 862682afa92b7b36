"""Known tables of invented numbers, written in random layouts with the habits of publishers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

SYLLABLES = [a + b for a in "bdfgklmnprstvz" for b in ("a", "e", "i", "o", "u", "ar", "en", "ol")]
HEADINGS = {
    "code": ["id", "code", "region_id", "Area code", "geoid"],
    "name": ["name", "region", "district", "Area name", "Gemeinde"],
    "date": ["date", "Datum", "fecha", "report_date"],
    "cases": ["cases", "new_cases", "count", "Fälle", "casos"],
    "population": ["population", "Einwohner", "pop", "Population 2021"],
    "home": ["origin", "home", "Wohnort", "residence"],
    "work": ["destination", "workplace", "Arbeitsort", "work"],
    "commuters": ["commuters", "count", "flow", "Pendler"],
}
BREAKDOWNS = [
    ("age", ["0-17", "18-39", "40-64", "65+"]),
    ("age_group", ["09", "19", "29", "39", "90"]),
    ("sex", ["male", "female"]),
    ("sex", ["1", "2"]),
    ("sex", ["M", "F", "unknown"]),
    ("mode", ["car", "bus", "train", "other"]),
]


@dataclass
class Written:
    """`truth` is by the position of regions; `labels` gives that position for a code or a name."""

    kind: str
    text: str = ""
    truth: np.ndarray | None = None
    labels: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    habits: list = field(default_factory=list)


class Publisher:
    def __init__(self, kind, seed):
        self.rng = np.random.default_rng([seed, len(kind)])
        self.out = Written(kind)
        self.foreign = self.does("unknown headings", 0.35)
        count = self.rng.integers(4, 12 if kind == "flows" else 30)
        self.states = np.sort(self.rng.integers(1, count // 4 + 2, count))
        self.names = list({self.word(3).title(): 0 for _ in range(count + 20)})[:count]
        style = self.pick(["{s:02}{n:03}", "E06{s:03}{n:03}", "{s}{n:02}", "XL{s}{n:02}"])
        self.codes = [style.format(s=s, n=n + 1) for n, s in enumerate(self.states)]
        self.state_code = self.pick([style.split("{n")[0], "R{s}"])
        self.sizes = self.rng.lognormal(11, self.pick([0.4, 0.8, 1.3]), count).round() + 500
        self.out.labels = {k: n for each in (self.codes, self.names) for n, k in enumerate(each)}
        self.keys = self.pick([["code"], ["name"], ["code", "name"], ["name", "code"]])

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def does(self, habit, chance):
        if done := self.rng.random() < chance:
            self.out.habits.append(habit)
        return done

    def word(self, syllables=3):
        return "".join(self.pick(SYLLABLES) for _ in range(syllables))

    def heading(self, role, known=None):
        unknown = self.foreign and self.rng.random() < 0.8
        return self.word(4) if unknown else known or self.pick(HEADINGS[role])

    def places(self):
        """Each row's code, name, level, the regions that it holds, and how much more it has."""
        every = np.arange(len(self.codes))
        rows = [(self.codes[n], self.names[n], "District", [n], 0) for n in every]
        states = [every[self.states == state] for state in np.unique(self.states)]
        after = self.rng.random() < 0.4
        if len(states) > 1 and min(map(len, states)) > 1 and self.does("subtotals", 0.4):
            tops = [
                (
                    self.state_code.format(s=self.states[own[0]]),
                    self.word().title(),
                    "Region",
                    own,
                    0,
                )
                for own in states
            ]
            blocks = [[top, *(rows[n] for n in top[3])] for top in tops]
            nested = [
                row for block in blocks for row in (block[1:] + block[:1] if after else block)
            ]
            rows = nested if self.rng.random() < 0.6 else rows + tops if after else tops + rows
        if self.does("nation", 0.45):
            off = self.rng.uniform(0, 0.01) * self.does("a little off", 0.3)
            name = self.pick(["Total", self.word().title(), self.word().upper()])
            nation = (self.pick(["XL", "0", "00", "999", "TOT"]), name, "Country", every, off)
            rows = [*rows, nation] if after else [nation, *rows]
        return rows

    def long(self, places, amounts, **others):
        """A row for each place and each of the `others`, along the second axis of `amounts`."""
        return pd.concat(
            pd.DataFrame(
                {"code": code, "name": name, "level": level, "size": self.sizes[own].sum()}
                | others
                | {"value": (amounts[own].sum(axis=0) * (1 + off)).round().astype(int)}
            )
            for code, name, level, own, off in places
        ).reset_index(drop=True)

    def broken_down(self, table):
        """Split each row into classes. Totals over regions then hold only in the sum."""
        heading, labels = self.pick(BREAKDOWNS)
        shares = self.rng.dirichlet(np.full(len(labels), 8))
        parts = self.rng.multinomial(table["value"].to_numpy(), shares).T
        if "unknown" not in labels and self.foreign and self.does("unknown classes", 0.3):
            labels = [self.word() for _ in labels]
        classes = dict(zip(labels, parts, strict=True))
        if self.does("total class", 0.5):
            total = {self.pick(["Total", "0", "99", "T", self.word()]): table["value"]}
            classes = total | classes if self.rng.random() < 0.5 else classes | total
        column = self.heading("", heading)
        rows = [table.assign(**{column: label, "value": n}) for label, n in classes.items()]
        return pd.concat(rows).sort_index(kind="stable"), column

    def repeated(self, table, heading, labels):
        """Earlier numbers before the right ones, told apart by a column."""
        rows = [
            table.assign(**{heading: label, "value": self.rng.binomial(table["value"], 0.97**age)})
            for age, label in zip(range(len(labels) - 1, -1, -1), labels, strict=True)
        ]
        return pd.concat(rows)

    def decoys(self, table, places):
        """Columns that are neither keys nor the counts."""
        by_place = lambda low, high: self.rng.integers(low, high, len(table))[places]  # noqa: E731
        decoys = {
            "Nr": np.arange(1, len(table) + 1),
            "postcode": self.rng.permutation(np.arange(1000, 9999))[places],
            "rate per 100000": (1e5 * table["value"] / table["size"] / 7.3).round(2),
            "lat": by_place(4700, 5500) / 100,
            "area_km2": by_place(30, 3000),
            "source": "Ministry",
            "nr_reporting": self.rng.integers(2, 9, len(table)),
            "level": table["level"],
        }
        # Under an unknown heading, a postcode for each place is as good an id as any.
        postcodes = dict(zip(map(str, decoys["postcode"]), table["code"], strict=True))
        known = self.out.labels
        known |= {k: known[code] for k, code in postcodes.items() if self.foreign and code in known}
        named = []
        for name, values in decoys.items():
            if self.does(name, 0.15):
                named.append(self.heading("", name))
                table = table.assign(**{named[-1]: values})
        return table, named

    def write(self, table):
        separator = self.pick([",", ";", "\t"])
        text = table.to_csv(index=False, sep=separator)
        if self.does("title", 0.3):
            text = f"Table 3.1 {self.word()}\nExtracted 2021-05-04\n\n{text}"
        if self.does("footnotes", 0.3):
            text += f"\nSource: {self.word()}\n"
        self.out.text = text
        return self.out

    def write_long(self, table, roles, extra, measure, option):
        table, decoys = self.decoys(table, pd.factorize(table["code"])[0])
        names = {role: self.heading(role.split("_")[0]) for role in roles}
        names["value"] = self.heading(measure)
        if self.does("measure named", 0.7 if names["value"] not in HEADINGS[measure] else 0.1):
            self.out.options[option] = names["value"]
        columns = [*roles, *extra, "value"]
        for decoy in decoys:
            columns.insert(self.rng.integers(len(columns) + 1), decoy)
        return self.write(table[columns].rename(columns=names))

    def cases(self):
        days = pd.date_range("2021-03-13", periods=self.rng.integers(4, 40))
        self.out.habits.append(f"{len(days)} days")
        dates = days.strftime(self.pick(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"]))
        wave = np.exp(np.cumsum(self.rng.normal(0, 0.15, (len(self.sizes), len(days))), axis=1))
        truth = self.rng.poisson(self.sizes[:, None] * wave * self.pick([1e-4, 1e-3]))
        self.out.truth = truth
        table = self.long(self.places(), truth, date=dates)
        if self.does("wide", 0.3):
            ids = table[self.keys].drop_duplicates()
            across = pd.DataFrame(table["value"].to_numpy().reshape(-1, len(days)), None, dates)
            if self.does("dates across", 0.5):
                ids = ids.reset_index(drop=True).rename(columns=self.heading)
                return self.write(pd.concat([ids, across], axis=1))
            down = across.set_axis(ids[self.keys[0]]).T.rename_axis(self.heading("date"))
            down = down.reset_index()
            if self.does("Nr", 0.2):
                down.insert(0, self.heading("", "ID"), np.arange(1, len(days) + 1))
            return self.write(down)
        extra = []
        if self.does("breakdown", 0.4):
            table, *extra = self.broken_down(table)
        if self.does("editions", 0.15):
            extra.append(self.heading("", self.pick(["as_of", "version", "Datenstand"])))
            table = self.repeated(table, extra[-1], ["2021-05-01", "2021-05-08", "2021-05-15"])
        if self.does("by date", 0.5):
            table = table.sort_values("date", kind="stable")
        roles = ["date", *self.keys] if self.rng.random() < 0.5 else [*self.keys, "date"]
        return self.write_long(table, roles, extra, "cases", "column")

    def regions(self):
        self.out.truth = self.sizes
        table, extra = self.long(self.places(), self.sizes[:, None]), []
        if self.does("years across", 0.15):
            years = {str(2021 - n): (table["value"] * 0.99**n).astype(int) for n in (2, 1, 0)}
            return self.write(table[self.keys].rename(columns=self.heading).assign(**years))
        if self.does("ages across", 0.15):
            parts = self.rng.multinomial(table["value"].to_numpy(), [0.2, 0.3, 0.3, 0.2]).T
            ages = dict(zip(BREAKDOWNS[0][1], parts, strict=True))
            if self.does("total class", 0.5):
                ages = {self.heading("", "Total"): table["value"]} | ages
            return self.write(table[self.keys].rename(columns=self.heading).assign(**ages))
        if self.does("breakdown", 0.4):
            table, *extra = self.broken_down(table)
        if self.does("years down", 0.15):
            extra.append(self.heading("", "year"))
            table = self.repeated(table, extra[-1], ["2019", "2020", "2021"])
        return self.write_long(table, self.keys, extra, "population", "population")

    def flows(self):
        count = len(self.sizes)
        pull = self.sizes * self.rng.lognormal(0, 1, (count, count))
        shares = 0.1 * pull / pull.sum(axis=1, keepdims=True)
        np.fill_diagonal(shares, 0.35 * self.does("stayers", 0.6))
        truth = self.out.truth = self.rng.poisson(self.sizes[:, None] * shares)
        places, key = self.places(), self.keys[0]
        labels = [place[key == "name"] for place in places]
        wider = np.column_stack([truth[:, own].sum(axis=1) * (1 + off) for *_, own, off in places])
        table = self.long(places, wider, work=labels)
        if self.does("matrix", 0.3):
            matrix = pd.DataFrame(
                table["value"].to_numpy().reshape(len(labels), -1), labels, labels
            )
            return self.write(matrix.reset_index(names=""))
        table, extra = table.assign(home=table[key])[table["value"] > 0], []
        if self.does("breakdown", 0.3):
            table, *extra = self.broken_down(table)
        if self.does("years down", 0.15):
            extra.append(self.heading("", "year"))
            table = self.repeated(table, extra[-1], ["2019", "2021"])
        ends = ["work", "home"] if self.does("workplace first", 0.4) else ["home", "work"]
        return self.write_long(table, ends, extra, "commuters", "commuters")


def written(kind, seed):
    return getattr(Publisher(kind, seed), kind)()


def difference(table, result):
    """How what was read differs from the table that was written, or "" if it does not."""
    if table.kind == "flows":
        found = sorted({*result["origin"], *result["destination"]})
    else:
        found = list(result.columns if table.kind == "cases" else result.index)
    if strangers := [label for label in found if label not in table.labels]:
        return f"no regions: {strangers[:5]}"
    if len(found) != len(table.truth):
        return f"{len(found)} regions, not {len(table.truth)}"
    order = np.argsort([table.labels[label] for label in found])
    if table.kind == "flows":
        values = np.zeros(table.truth.shape)
        ends = (result[end].map(table.labels) for end in ("origin", "destination"))
        values[*ends] = result["commuters"]
    else:
        values = (result.T if table.kind == "cases" else result["population"]).to_numpy()[order]
    same = np.array_equal(values, table.truth)
    return "" if same else f"a sum of {np.nansum(values)}, not {table.truth.sum()}"

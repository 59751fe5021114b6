"""Random X-13 specs from the settings that an import carries over, and both programs' figures for a spec."""

import subprocess

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import autotf
from autotf.batches.store.planning import plan
from autotf.batches.store.settings import read_settings
from autotf.data.split import split
from autotf.x13 import find_program
from autotf.x13.importing.folder import write_folder
from autotf.x13.importing.sources import read_source

USER_TYPES = ("user", "holiday", "td", "ao", "ls", "so", "seasonal", "transitory", "constant")


def listed(values):
    return "(\n" + "\n".join(f"{value:.6f}" for value in np.ravel(values)) + ")"


def block(name, arguments):
    return name + "{" + "\n".join(f"{key}={value}" for key, value in arguments.items()) + "}\n"


def only_series(folder):
    """The fit and the adjustment that a batch would give, without the wait for its worker process."""
    (task,) = plan(split(folder / "series.csv"), read_settings(folder / "autotf.toml", {}))
    y, _, regressors = task.data.series()
    fit = autotf.identify(y, regressors=regressors or None, **task.options)
    options = task.adjust_options | ({"earlier": y} if task.adjust_options.get("earlier") else {})
    return fit, lambda: fit.adjust(task.adjust, **options)


def autotfs_figures(source):
    """The adjusted series and the trend of an imported spec or workspace, and the settings said to change figures."""
    (series,) = outcomes = read_source(source)
    write_folder(outcomes, source.parent / "new")
    changing = [difference.setting for difference in series.differences if difference.changes_figures]
    return only_series(source.parent / "new")[1]()[["adjusted", "trend"]].to_numpy(), changing


def x13s_figures(path):
    """The adjusted series and the trend of X-13's own run. The spec saves them, and the forced series if it has one."""
    done = subprocess.run([find_program(), path.stem], cwd=path.parent, capture_output=True, text=True, check=True)
    assert "ERROR" not in done.stdout, done.stdout
    saved = {file.suffix: np.loadtxt(file, skiprows=2)[:, 1] for file in path.parent.glob(f"{path.stem}.[ds][1a]?")}
    adjusted = next(saved[table] for table in (".saa", ".d11", ".s11") if table in saved)
    return np.column_stack([adjusted, saved[".d12" if ".d12" in saved else ".s12"]])


class RandomSpec:
    """A simulated series that has every effect that its spec names, so that a misplaced one shows."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.period = self.pick(12, 12, 4)
        self.method = self.pick("x11", "x11", "seats")
        self.log = self.chance(0.7)
        length = self.period * self.rng.integers(11, 16) + self.rng.integers(self.period)
        first = pd.Period("1990", "M" if self.period == 12 else "Q") + self.rng.integers(15 * self.period)
        self.dates = pd.period_range(first, periods=length)
        self.effects = np.zeros(length)
        names = ("series", "transform", "regression", "arima", "forecast", self.method)
        self.blocks = {name: {} for name in names}
        self.variables = []
        for draw in (self.spans, self.noise, self.calendar, self.outliers, self.users, self.priors, self.adjustment):
            draw()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def date(self, position):
        return f"{self.dates[position].year}.{self.dates[position].ordinal % self.period + 1}"

    def spans(self):
        series = self.blocks["series"]
        series |= {"start": self.date(0), "period": self.period}
        if self.chance(0.3):
            series["span"] = f"({self.date(self.period - 1)}, {self.pick('', self.date(-2))})"
        if self.chance(0.2):
            last = self.pick("", f"0.{self.period}", self.date(-self.period - 2))
            series["modelspan"] = f"({self.pick('', self.date(2 * self.period))}, {last})".replace("(, )", "(,)")

    def noise(self):
        self.blocks["transform"]["function"] = "log" if self.log else "none"
        self.fixed_season = self.chance(0.2)
        if self.fixed_season:
            self.blocks["arima"]["model"] = self.pick("(0 1 1)", "(1 1 0)")
            every_frequency = ",".join(map(str, range(1, self.period // 2 + 1)))
            self.variables += ["const", self.pick("seasonal", f"sincos[{every_frequency}]")]
            return
        model = self.pick(
            "(0 1 1)", "(0 1 1)", "(1 1 0)", "(2 1 0)", "(0 1 2)", "([2] 1 1)" if self.method == "x11" else "(0 1 1)"
        )
        self.blocks["arima"]["model"] = model + "(0 1 1)"
        if model == "(0 1 1)" and self.chance(0.3):
            self.blocks["arima"]["ma"] = self.pick("(0.3f, 0.6f)", "(0.3f, 0.1)", "(0.1, 0.5f)")
        if self.chance(0.15):
            self.variables.append("const")

    def calendar(self):
        monthly = self.period == 12
        days = self.pick(None, "td", "td", "td1coef", "tdnolpyear", "td1nolpyear", "tdstock[31]" if monthly else "td")
        if days:
            self.variables.append(days)
            starts = pd.period_range(self.dates[0], periods=len(self.dates) + 1).start_time.to_numpy("datetime64[D]")
            worked = np.busday_count(starts[:-1], starts[1:])
            self.effects += 0.01 * (worked - 5 / 7 * np.diff(starts).astype(int))
        if days in (None, "tdnolpyear", "td1nolpyear") and self.chance(0.4):
            length = self.pick("lpyear", "lom" if monthly else "loq")
            if self.log and self.chance(0.5):
                self.blocks["transform"]["adjust"] = length
            else:
                self.variables.append(length)
        if self.chance(0.5):
            self.variables.append(self.pick("easter[1]", "easter[6]", "easter[8]", "easter[15]", "sceaster[4]"))
            easters = pd.date_range(self.dates[0].start_time, self.dates[-1].end_time, freq=pd.offsets.Easter())
            self.effects += 0.06 * self.dates.isin((easters - pd.Timedelta(days=2)).to_period(self.dates.freq))
        if monthly and self.chance(0.1):
            self.variables.append(self.pick("labor[8]", "thank[1]"))

    def outliers(self):
        """They lie a year apart, within the narrowest model span, but for one that may be anywhere."""
        time = np.arange(len(self.dates))
        places = self.rng.permutation(time[2 * self.period + 2 : -2 * self.period - 3 : self.period + 1])
        for kind, at in zip(self.rng.permutation(["ao", "ls", "tc", "so", "rp", "tl", "qi"])[:3], places, strict=False):
            if self.chance(0.3) or (kind == "so" and self.fixed_season):
                continue
            since = time - at
            shapes = {"ao": since == 0, "ls": since >= 0, "tc": (since >= 0) * 0.6 ** since.clip(0)}
            shapes |= {"so": (since >= 0) & (since % self.period == 0), "tl": (since >= 0) & (since <= 3)}
            self.effects += self.pick(-0.15, 0.15) * shapes.get(kind, since.clip(0, 3) / 3)
            self.variables.append(kind + self.date(at) + f"-{self.date(at + 3)}" * (kind in ("rp", "tl", "qi")))
        if self.chance(0.2):
            at = self.pick(0, 1, -1, -2)
            self.effects[at] += 0.1
            self.variables.append(self.pick("ao", "tc" if at else "ao") + self.date(at))
        if self.fixed_season and self.method == "seats":  # with no outlier, X-13 would leave the calendar's effects in
            self.variables.append("ao" + self.date(2 * self.period + 1))
        if self.chance(0.1):
            self.blocks["regression"]["tcrate"] = 0.5

    def users(self):
        if self.chance(0.5) or (self.fixed_season and self.method == "seats"):  # X-13 would remove that season twice
            return
        types = [kind for kind in USER_TYPES if not (kind == "seasonal" and self.method == "seats")]
        types = sorted({self.pick(*types), self.pick(*types)})
        lead = self.pick(0, 0, self.period)
        values = self.rng.normal(0.2, 1, (lead + len(self.dates) + 5 * self.period, len(types)))
        self.effects += 0.03 * values[lead : lead + len(self.dates)].sum(axis=1)
        names = " ".join(f"z{number}" for number in range(len(types)))
        self.blocks["regression"] |= {"user": f"({names})", "usertype": f"({' '.join(types)})", "data": listed(values)}
        if lead:
            self.blocks["regression"]["start"] = f"{self.dates[0].year - 1}.{self.date(0).partition('.')[2]}"
        if self.chance(0.15):
            self.blocks["regression"]["centeruser"] = self.pick("mean", "seasonal")

    def priors(self):
        if self.log and self.chance(0.25):
            factors = np.exp(self.rng.normal(0.02, 0.03, len(self.dates) + 5 * self.period))
            self.effects += np.log(factors[: len(self.dates)])
            mode, kind = self.pick("ratio", "percent"), self.pick("permanent", "temporary")
            self.blocks["transform"] |= {
                "mode": mode,
                "type": kind,
                "data": listed(factors * (100 if mode == "percent" else 1)),
            }

    def adjustment(self):
        arguments = self.blocks[self.method]
        arguments["save"] = "(d11 d12)" if self.method == "x11" else "(s11 s12)"
        if self.method == "seats":
            arguments["noadmiss"] = "yes"  # or X-13 may give no figures to compare with
        else:
            options = {
                "seasonalma": self.pick("s3x3", "s3x5", "s3x9", "stable"),
                "trendma": 13 if self.period == 12 else 5,
                "sigmalim": self.pick("(1.8 2.8)", "(,3.5)"),
                "final": self.pick("ao", "ls", "tc", "user", "(ao ls tc)"),
                "mode": self.pick("logadd", "mult") if self.log else "add",
            }
            arguments |= {name: value for name, value in options.items() if self.chance(0.3)}
            self.blocks["forecast"]["maxlead"] = self.period * self.pick(0, 1, 1, 3)
            if "user" not in self.blocks["regression"] and "data" not in self.blocks["transform"] and self.chance(0.2):
                self.blocks["forecast"]["maxback"] = self.period
        if self.chance(0.1):
            self.blocks["regression"]["noapply"] = self.pick("ao", "ls", "tc", "td", "holiday", "user")
        if self.chance(0.25):
            how = self.pick({"type": "denton"}, {"type": "regress", "rho": 0.8}, {"type": "regress", "lambda": 1})
            target = self.pick("original", "calendaradj", "permprioradj", "both")
            if self.blocks["transform"].get("type") != "permanent":  # X-13's own last year would be far too low
                target = {"permprioradj": "original", "both": "calendaradj"}.get(target, target)
            self.blocks["force"] = how | {"target": target, "save": "saa"}

    def __str__(self):
        rng, period, time = np.random.default_rng(len(self.dates)), self.period, np.arange(len(self.dates))
        shocks = rng.normal(0, 0.012, len(time))
        if not self.fixed_season:
            shocks = lfilter([1, *[0] * (period - 1), -0.5], [1, *[0] * (period - 1), -1], shocks)
        noise = lfilter([1, -0.4], [1, -1], shocks) / 2
        y = noise + 0.002 * time + 0.1 * np.sin(2 * np.pi * time / period) + self.effects
        blocks = {name: dict(arguments) for name, arguments in self.blocks.items()}
        blocks["series"]["data"] = listed(200 * np.exp(y) if self.log else 400 + 200 * y)
        if self.variables:
            blocks["regression"] = {"variables": "(" + "\n".join(self.variables) + ")"} | blocks["regression"]
        elif "user" not in blocks["regression"]:
            del blocks["regression"]
        return "".join(block(name, arguments) for name, arguments in blocks.items())

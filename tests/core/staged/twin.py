"""The plain twin: one person at a time, month by month, from the annual tables and the same draws."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from oncosweep.core.draws import uniforms
from oncosweep.core.staged.lives import Purpose

NEVER = math.inf


class Person:
    def __init__(self, parameters, seed, number):
        self.p, self.seed, self.number = parameters, seed, number
        self.months = 12 * (parameters.end_age - parameters.start_age)
        self.other_death = self.first(self.other_hazard, 0, Purpose.OTHER_DEATH)
        self.entered, self.diagnosis, self.stage, self.cancer_death = [], NEVER, None, NEVER
        time = self.first(
            lambda m: parameters.relative_risk * hazard(self.monthly("onset", m)), 0, Purpose.ONSET
        )
        while time < NEVER and self.diagnosis == NEVER:
            stage = len(self.entered)
            self.entered.append(time)
            time = self.first(
                lambda m, s=stage: hazard(sum(self.exits(s, m))), time, Purpose.LEAVE_STAGE, stage
            )
            if time < NEVER:
                progress, detect = self.exits(stage, time - 1)
                if self.draw(Purpose.WAY_OUT, stage) < detect / (progress + detect):
                    self.diagnosis, self.stage = time, stage
                    self.cancer_death = self.death_in(stage, time, Purpose.SURVIVAL)

    def draw(self, purpose, index=0):
        return uniforms(self.seed, np.array([self.number]), purpose, index)[0]

    def age(self, month):
        return self.p.start_age + month // 12

    def first(self, hazard_in, since, purpose, index=0):
        """Step until the hazard borne reaches the person's own limit."""
        left = -math.log(self.draw(purpose, index))
        for month in range(since, self.months):
            if (left := left - hazard_in(month)) <= 0:
                return month + 1
        return NEVER

    def monthly(self, column, month):
        return 1 - (1 - getattr(self.p.transitions, column)[month // 12]) ** (1 / 12)

    def exits(self, stage, month):
        last = stage == len(self.p.stages) - 1
        return 0 if last else self.monthly(f"progress_{stage + 1}", month), self.monthly(
            f"detect_{stage + 1}", month
        )

    def other_hazard(self, month):
        return hazard(self.p.life_table.qx[month // 12]) / 12

    def death_in(self, stage, since, purpose, index=0):
        def by_age(month):
            table = self.p.cancer_death
            return hazard(np.interp(self.age(month), table.age[:2], table.probability[2 * stage :][:2])) / 12

        def by_duration(month):
            row = 6 * (self.age(self.diagnosis - 1) >= 60) + 2 * stage
            one, four = self.p.survival.survival[row : row + 2]
            return -math.log(one) / 12 if month - self.diagnosis < 12 else math.log(one / four) / 36

        return self.first(by_age if self.p.cancer_death else by_duration, since, purpose, index)

    def stage_at(self, time):
        return sum(entry <= time for entry in self.entered) - 1

    def shifted_death(self, stage):
        if self.diagnosis == NEVER:
            return NEVER
        return max(self.cancer_death, self.death_in(stage, self.diagnosis, Purpose.SURVIVAL))

    def gains(self, lead, replicate):
        """Months gained under `published` and `stage_shift`, or None if not eligible."""
        if self.cancer_death >= self.other_death or (stage := self.stage_at(self.diagnosis - lead)) < 0:
            return None
        since = self.cancer_death - 1
        published = min(
            self.death_in(stage, since, Purpose.SECOND_SURVIVAL, replicate),
            self.first(self.other_hazard, since, Purpose.SECOND_OTHER_DEATH, replicate),
        )
        deaths = published, min(self.shifted_death(stage), self.other_death)
        return [min(death, self.months) - self.cancer_death for death in deaths]

    def weights(self, time):
        """The discount factor and background utility at a time, and the discounted length of its month."""
        economics = self.p.economics
        years, force = (
            self.p.start_age + time / 12 - economics.discount_from_age,
            math.log1p(economics.discount_rate),
        )
        factor = math.exp(-force * max(years, 0))
        utility = economics.background_utility[
            sum(a <= self.age(time) for a in economics.background_ages) - 1
        ]
        return factor, utility, factor * (1 - math.exp(-force / 12)) / force if years >= 0 else 1 / 12

    def attend(self, strategy, time, course, out):
        test, surgery, stage = getattr(self.p, strategy.test), self.p.surgery, self.stage_at(time)
        factor, utility, _ = self.weights(time)
        ill = stage >= 0
        positive = self.draw(Purpose.TEST, time) < (test.sensitivity[stage] if ill else 1 - test.specificity)
        out["screens"] += 1
        out[f"costs.{strategy.test}"] += factor
        out[f"{str(positive == ill).lower()}_{'positives' if positive else 'negatives'}"] += 1
        if not positive:
            return
        out["costs.imaging"] += factor * (strategy.test == "blood")
        out["costs.workup"] += factor
        out["utilities.workup"] += factor * utility * 7 / 365.25
        luck, resected = (
            self.draw(Purpose.SURGERY, time),
            surgery.resected[stage] if ill else surgery.false_positives,
        )
        if ill:
            course.diagnosis, course.stage, course.cancer_death = time, stage, self.shifted_death(stage)
            out["screen_diagnoses"] = 1
            if self.diagnosis < self.other_death:
                out["lead_time_years"] = (self.diagnosis - time) / 12
            else:
                out["overdiagnoses"] = 1
        if luck < resected * surgery.mortality:
            course.cancer_death, out["operative_deaths"] = time, 1
            out["costs.resection"] += factor
        elif luck < resected and not ill:
            out["costs.resection"] += factor
            out["utilities.resection"] += factor * utility / 2

    def outcomes(self, strategy):
        out, course = defaultdict(float), SimpleNamespace(diagnosis=NEVER, stage=None, cancer_death=NEVER)
        for time in range(self.months + 1):
            if time == self.other_death:
                out["other_deaths"] = 1
                break
            if time == self.diagnosis and course.diagnosis == NEVER:
                course.diagnosis, course.stage, course.cancer_death = time, self.stage, self.cancer_death
                out["clinical_diagnoses"] = 1
            if strategy and course.diagnosis == NEVER and time < self.months:
                since = time + 12 * (self.p.start_age - strategy.start_age)
                due = since % (12 * strategy.interval) == 0
                if due and 0 <= since <= 12 * (strategy.stop_age - strategy.start_age):
                    self.attend(strategy, time, course, out)
            if time == course.cancer_death:
                out["cancer_deaths"] = 1
                break
            if time < self.months:
                self.live(time, course, out)
        return out

    def live(self, time, course, out):
        _, utility, length = self.weights(time)
        out["life_years"] += 1 / 12
        out["discounted_life_years"] += length
        out["background_qalys"] += length * utility
        dying = course.cancer_death < self.other_death and course.cancer_death - time <= 12
        if time >= course.diagnosis and (dying or time - course.diagnosis < 12 * self.p.care.years):
            extent = ("localized", "regional", "distant")[course.stage]
            phase = "last" if dying else "first" if time - course.diagnosis < 12 else "later"
            out[f"costs.{extent}_{phase}_year"] += length
            out[f"utilities.{extent}"] += length * utility


def hazard(probability):
    return -math.log(1 - probability)

"""From a prepared model and readings to the source, the goals and the forecast."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.core.sensors import Readings
from firesteer.core.winds import WindSeries
from firesteer.inference.field.checks import Fit, check_fit
from firesteer.inference.field.posterior import Posterior, posterior
from firesteer.inference.incident import Incident
from firesteer.inference.sources import Sources
from firesteer.inference.sources.find import find_sources
from firesteer.inference.winds import WindChoice, aligned, nearest_wind, steady_record
from firesteer.io.model_file.prepared import Prepared
from firesteer.io.tables.winds import read_series
from firesteer.report.incident.text import doubts, lead
from firesteer.report.page import Section
from firesteer.workflows.forecast.incident import with_zones
from firesteer.workflows.infer.results import summarise, write_files
from firesteer.workflows.outcome import Outcome


def run_infer(
    prepared: Prepared,
    readings: Readings,
    *,
    calibrate: bool = False,
    calibrate_noise: bool = False,
    sparse: bool = False,
    unknown_time: bool = False,
    max_sources: int = 6,
    exclude: Sequence[str] = (),
    wind_speed: float | None = None,
    wind_direction: float | None = None,
    forecast: bool = False,
    limit: float | None = None,
    until: float | None = None,
    times: Sequence[float] = (),
    truth: Array | None = None,
    wind: WindSeries | str | Path | None = None,
) -> Outcome:
    """Estimate the release, check the fit and, if asked, find sources and forecast; see ``firesteer infer``.

    The summary holds the forecast if ``forecast`` or any of its settings is given; the figures and files
    always do. With the ``truth`` of a simulation, the summary and the figures compare the estimate with it.
    ``wind`` is the record of the day, or its file.
    """
    scenario, settings = prepared.scenario, prepared.scenario.source
    if limit is not None and not 0 < limit < math.inf:
        raise InputError(f"--limit must be greater than zero, not {limit:g}")
    sources: Sources | None
    readings, choice = _without(readings, exclude), None
    if (record := _record(prepared, wind, wind_speed, wind_direction)) is not None:
        record, readings = aligned(record, readings)
        warnings = [*(prepared.transport or prepared).warnings, *record.warnings, *readings.warnings]
        # A puff is no more likely at the first stamp of the wind's record than at any other time.
        unstated = readings.epoch is not None and readings.epoch == record.epoch != settings.time
        unknown_time |= settings.kind == "instantaneous" and unstated
        sources = source_finder(prepared, max_sources, unknown_time)(prepared.transport, readings, wind=record)
        estimate, fit, start = None, Fit(sources.fit.misfit), sources.time if sources.timed else 0.0
    else:
        choice = nearest_wind(prepared.models, wind_speed, wind_direction)
        if (until is not None or len(times) > 0) and choice.model.responses.steady:
            raise InputError("a steady plume does not change with time; leave out --until and --at")
        # Whoever seeks sources and states no prior has no opinion on the release's size.
        calibrate |= (sparse or unknown_time) and not {"std", "eta"} & scenario.prior.model_fields_set
        smooth = partial(
            posterior,
            choice.model,
            background=scenario.sensors.background,
            calibrate=calibrate,
            calibrate_noise=calibrate_noise,
        )
        seek = source_finder(prepared, max_sources, unknown_time, choice.direction_error)
        estimate, fit, sources, start = _in_prepared_wind(
            prepared, choice, readings, smooth, seek, sparse, unknown_time
        )
        warnings = [*choice.model.warnings, *readings.warnings, *choice.warnings, *fit.warnings, *estimate.warnings]
        warnings += [
            f"The sources were sought without {name!r}." for name in fit.suspects if sparse and not unknown_time
        ]

    incident = Incident(
        estimate=estimate,
        fit=fit,
        sources=sources,
        units=scenario.units(
            prepared.site.mesh.dimension, (choice.model if choice else settings).kind != "instantaneous"
        ),
        start=start,
        epoch=readings.epoch or (record and record.epoch) or prepared.epoch,
        limit=limit or settings.limit or next((level.value for level in scenario.levels), None),
        until=until,
        times=tuple(times),
        wind=record,
    )
    forecasting = forecast or incident.limit is not None or until is not None or len(times) > 0
    warnings += [*(sources.warnings if sources else ()), *doubts(incident)]
    summary = summarise(incident, forecasting, truth)
    summary |= {"wind": choice and choice.summary, "warnings": list(dict.fromkeys(warnings))}

    def sections() -> list[Section]:
        from firesteer.report.incident.sections import incident_sections

        return incident_sections(incident, truth)

    words = lead(incident, forecasting, choice if (wind_speed, wind_direction) != (None, None) else None)
    outcome = Outcome(summary, words, sections, partial(write_files, incident, truth))
    return with_zones(outcome, prepared, incident, forecasting)


def _record(
    prepared: Prepared, wind: WindSeries | str | Path | None, speed: float | None, direction: float | None
) -> WindSeries | None:
    """The wind through which to trace the readings, or None if a reduced model's own wind serves."""
    stated = (speed, direction) != (None, None)
    if wind is None and prepared.models:
        return None
    if prepared.transport is None:
        raise InputError(
            f"{prepared.scenario.path}: --wind needs a model for any wind; prepare it again with a [wind] rose or "
            'series, or with [source] kind = "intermittent"'
        )
    if wind is not None:
        if stated:
            raise InputError("give either --wind, or --wind-speed and --wind-direction")
        return wind if isinstance(wind, WindSeries) else read_series(wind, prepared.scenario)
    if stated:
        return steady_record(speed, direction)
    if prepared.transport.series is None:
        raise InputError(f"{prepared.scenario.path}: is a model for any wind; give the record of the day with --wind")
    return prepared.transport.series


def source_finder(
    prepared: Prepared, most: int = 6, unknown_time: bool = False, turned: float = 0.0
) -> Callable[..., Sources]:
    """`find_sources` with the scenario's settings, for a wind that is known to be ``turned`` degrees off."""
    settings = prepared.scenario.source
    return partial(
        find_sources,
        background=prepared.scenario.sensors.background,
        unknown_time=unknown_time,
        height=settings.height,
        wind_error=math.hypot(settings.wind_error, turned),
        most=most,
        mixing_error=settings.mixing_error,
        equipment=prepared.equipment,
        spread=settings.spread,
    )


def _in_prepared_wind(
    prepared: Prepared,
    choice: WindChoice,
    readings: Readings,
    smooth: Callable[[Readings], Posterior],
    seek: Callable[..., Sources],
    sparse: bool,
    unknown_time: bool,
) -> tuple[Posterior, Fit, Sources | None, float]:
    """The smooth estimate and its fit, the sources if they are sought, and the time of release."""
    model, sources, start = choice.model, None, 0.0
    if unknown_time:
        sources, planned = seek(model, readings), model.sensors.times
        start = sources.time if sources.found else float(readings.times.min() - planned[0])
        ages = readings.times - start
        readings = replace(readings, times=ages).where((ages >= planned[0]) & (ages <= planned[-1]))
    estimate = smooth(readings)
    fit = check_fit(estimate)
    if sparse and not unknown_time:
        kept = estimate.observations.where(~np.isin(readings.instruments, fit.suspects))
        if model.wind is None and prepared.transport is not None and prepared.transport.section is None:
            # Among buildings a series' modes imitate other weather poorly, and its transport has it in full.
            sources = replace(seek(replace(prepared.transport, time_step=None), kept.readings), model=model)
        else:
            sources = seek(model, kept)
    return estimate, fit, sources, start


def _without(readings: Readings, names: Sequence[str]) -> Readings:
    if unknown := sorted(set(names) - set(readings.instruments.tolist())):
        raise InputError(f"--exclude {unknown[0]}: the readings hold no instrument of that name")
    kept = readings.where(~np.isin(readings.instruments, list(names))) if names else readings
    if len(kept) == 0:
        raise InputError("there are no readings to infer from")
    return kept

#!/usr/bin/env python3
"""Fit the General MIDI orchestra's figures to FluidSynth's renderings of a SoundFont.

Usage: fit.py FluidR3_GM.sf2 CACHE

It rewrites the fitted-*.orc files in the folder above its own; layers.orc says what their figures mean.
CACHE is a folder that keeps the renderings (about 1 GB) for the next run.
It needs the `fluidsynth` program, and the packages numpy, scipy and mido.
"""

from __future__ import annotations

import argparse
import subprocess
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import NamedTuple

import mido  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal  # type: ignore[import-untyped]

Array = NDArray[np.float64]

RATE = 44100
KEYS = (33, 45, 57, 69, 81, 93)
LOUD, SOFT = 116, 52
HELD_S, SLOT_S = 4.0, 5.5
SOFT_HELD_S, SOFT_SLOT_S = 0.8, 1.0

# These agree with layers.orc.
MOMENTS = 0.008 * (1.38 ** np.arange(20) - 1)
SINGLE_HARMONICS, HARMONIC_BAND = 16, 1.2
PARTIAL_CYCLES, PERCUSSION_HZ = 64, 4
ROW_FIGURES = 48

DRUM_KEYS = tuple(range(27, 88))
TOP_HZ = 16000
# Below a note's peak: the weakest level that is kept, where the note ends, and the weakest noise worth a layer.
DEPTH_DB, LIFE_DB, NOISE_DB = 60, 46, 25
# Programs are counted from 0 here.
PIANOS, TREMOLO_STRINGS = range(4), 44
INHARMONIC = (*range(8, 15), 47, 98, 108, 112, 114)
PERCUSSIVE = (113, *range(115, 128))
# Four seconds do not always show whether a held note would die away, so these are told.
SUSTAINED = (*range(16, 24), *range(56, 88), *range(89, 96))
DYING, LONGEST_LIFE_S = (*range(16), *range(24, 29), *range(32, 38)), 16
FLUTES, BREATH_DB = range(72, 80), 42  # Their noise is kept even when it is faint.
MEMBRANES = (115, 116, 117, 118)
# Chosen, not fitted: how far, in cents, the outer players of a section are from the middle one.
SECTIONS = {
    5: (23, 81, 92, 99),
    6: (21, 62, 63, 85, 88, 93, 102),
    7: (54, 61, 89, 95, 97, 100, 101),
    8: (50, 51, 90, 94),
    9: (44, 48, 49, 91),
    10: (52, 55),
    11: (3,),
}

FAMILIES = {
    "keyboards": """Acoustic grand piano, Bright piano, Electric grand piano, Honky-tonk piano, Electric piano 1,
        Electric piano 2, Harpsichord, Clavinet, Celesta, Glockenspiel, Music box, Vibraphone, Marimba, Xylophone,
        Tubular bells, Dulcimer, Drawbar organ, Percussive organ, Rock organ, Church organ, Reed organ, Accordion,
        Harmonica, Tango accordion""",
    "strings": """Nylon guitar, Steel guitar, Jazz guitar, Clean guitar, Muted guitar, Overdriven guitar,
        Distortion guitar, Guitar harmonics, Acoustic bass, Fingered bass, Picked bass, Fretless bass, Slap bass 1,
        Slap bass 2, Synth bass 1, Synth bass 2, Violin, Viola, Cello, Contrabass, Tremolo strings, Pizzicato strings,
        Harp, Timpani, String ensemble 1, String ensemble 2, Synth strings 1, Synth strings 2, Choir aahs, Voice oohs,
        Synth voice, Orchestra hit""",
    "winds": """Trumpet, Trombone, Tuba, Muted trumpet, French horn, Brass section, Synth brass 1, Synth brass 2,
        Soprano sax, Alto sax, Tenor sax, Baritone sax, Oboe, English horn, Bassoon, Clarinet, Piccolo, Flute,
        Recorder, Pan flute, Blown bottle, Shakuhachi, Whistle, Ocarina""",
    "synths": """Square lead, Sawtooth lead, Calliope lead, Chiff lead, Charang lead, Voice lead, Fifths lead,
        Bass and lead, New age pad, Warm pad, Polysynth pad, Choir pad, Bowed pad, Metallic pad, Halo pad, Sweep pad,
        Rain, Soundtrack, Crystal, Atmosphere, Brightness, Goblins, Echoes, Science fiction""",
    "others": """Sitar, Banjo, Shamisen, Koto, Kalimba, Bagpipe, Fiddle, Shehnai, Tinkle bell, Agogo, Steel drums,
        Woodblock, Taiko, Melodic tom, Synth drum, Reverse cymbal, Fret noise, Breath noise, Seashore, Bird tweet,
        Telephone, Helicopter, Applause, Gunshot""",
}
DRUMS = """High Q, Slap, Scratch push, Scratch pull, Sticks, Square click, Metronome click, Metronome bell,
    Acoustic bass drum, Bass drum, Side stick, Acoustic snare, Hand clap, Electric snare, Low floor tom, Closed hi-hat,
    High floor tom, Pedal hi-hat, Low tom, Open hi-hat, Low-mid tom, High-mid tom, Crash cymbal 1, High tom,
    Ride cymbal 1, Chinese cymbal, Ride bell, Tambourine, Splash cymbal, Cowbell, Crash cymbal 2, Vibraslap,
    Ride cymbal 2, High bongo, Low bongo, Muted high conga, Open high conga, Low conga, High timbale, Low timbale,
    High agogo, Low agogo, Cabasa, Maracas, Short whistle, Long whistle, Short guiro, Long guiro, Claves,
    High woodblock, Low woodblock, Muted cuica, Open cuica, Muted triangle, Open triangle, Shaker, Jingle bell,
    Bell tree, Castanets, Muted surdo, Open surdo"""
HEADING = """; Written by fit/fit.py from renderings of the FluidR3 bank, by Frank Wen (MIT licence: see fit/FluidR3-LICENSE).
; layers.orc says what the figures mean.
"""


@dataclass
class Settings:
    """A zone's first row, in order. layers.orc gives the units."""

    tones: float = 0
    noises: float = 0
    bands: float = 0
    noise_size: float = 0
    octaves_down: float = 0
    stretch: float = 0
    thump: float = 0
    life: float = 0
    release: float = 0
    soft_cutoff: float = 0
    soft_shelf: float = 0
    soft_gain: float = 0
    vibrato_rate: float = 0
    vibrato_depth: float = 0
    tremolo_rate: float = 0
    tremolo_depth: float = 0
    detune: float = 0
    handover: float = 0


class Layer(NamedTuple):
    envelope: Array
    spectrum: Array  # With a power of 1.


@dataclass
class Zone:
    """One sound in one register."""

    settings: Settings = field(default_factory=Settings)
    rows: list[Array] = field(default_factory=list)


def render(font: Path, stem: Path, channel: int, program: int, keys: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """A loud note and a soft one for each key, in mono."""
    kept, song_path, raw = (stem.with_suffix(suffix) for suffix in (".npy", ".mid", ".raw"))
    if not kept.exists():
        song = mido.MidiFile(ticks_per_beat=500)  # At the default tempo, a tick is a millisecond.
        track = song.add_track()
        track.append(mido.Message("program_change", channel=channel, program=program))
        for key in keys:
            for velocity, held, slot in ((LOUD, HELD_S, SLOT_S), (SOFT, SOFT_HELD_S, SOFT_SLOT_S)):
                rest = round(1000 * (slot - held))
                track.append(mido.Message("note_on", channel=channel, note=key, velocity=velocity))
                track.append(mido.Message("note_off", channel=channel, note=key, time=round(1000 * held)))
                track.append(mido.Message("control_change", channel=channel, control=120, time=rest - 20))
                track.append(mido.Message("control_change", channel=channel, control=123, time=20))
        song.save(song_path)
        options = ["-niq", "-R0", "-C0", "-r", str(RATE), "-O", "float", "-T", "raw"]
        options += ["-o", "synth.dynamic-sample-loading=1", "-F", str(raw)]
        subprocess.run(["fluidsynth", *options, str(font), str(song_path)], check=True, timeout=120)
        stereo = np.fromfile(raw, np.float32)
        np.save(kept, (stereo[::2] + stereo[1::2]) / 2)
        raw.unlink()
    audio = np.load(kept).astype(np.float64)
    starts = [round(index * (SLOT_S + SOFT_SLOT_S) * RATE) for index in range(len(keys))]
    split = round(SLOT_S * RATE)
    return [(audio[start : start + split], audio[start + split :][: round(SOFT_HELD_S * RATE)]) for start in starts]


def decibels(amplitude: Array | float) -> Array:
    return np.asarray(20 * np.log10(np.maximum(amplitude, 1e-12)))


def level_figures(amplitudes: Array, floor: float) -> Array:
    """99 for an amplitude of 1, one less for each decibel below, and 0 for silence."""
    return np.where(amplitudes > floor, 99 + decibels(amplitudes), 0)


def time_figure(seconds: float) -> float:
    return float(8 * np.log2(max(seconds, 0.011) / 0.01))


def pitch_figure(hertz: float) -> float:
    return float(10 * np.log2(hertz / 20))


def density(sound: Array, start: float, end: float, size: int) -> tuple[Array, Array]:
    """Frequencies, and the mean power at each, of windows whose centres run from `start` to `end` seconds."""
    count = int(np.clip(3 * (end - start) * RATE / size, 1, 12))
    centres = start + (np.arange(count) + 0.5) / count * (end - start)
    places = np.round(centres * RATE).astype(int)[:, None] + np.arange(size) - size // 2
    taper = np.hanning(size)
    frames = np.where(places >= 0, sound[np.clip(places, 0, len(sound) - 1)], 0) * taper
    length = fft.next_fast_len(2 * size, real=True)
    power = (np.abs(fft.rfft(frames, length)) ** 2).mean(axis=0) * 2 / (length * (taper**2).sum())
    return fft.rfftfreq(length, 1 / RATE), power


def spectrum(sound: Array, start: float, end: float) -> tuple[Array, Array]:
    """The same for one long window."""
    return density(sound, (start + end) / 2, (start + end) / 2, round((end - start) * RATE))


def spans() -> list[tuple[float, float]]:
    """The stretch of time that each moment of an envelope stands for."""
    reach = np.gradient(MOMENTS) / 2
    return list(zip(MOMENTS - reach, np.minimum(MOMENTS + reach, HELD_S - 0.1), strict=True))


def between(frequencies: Array, power: Array, edges: Array) -> Array:
    """The power from each edge to the next."""
    return np.diff(np.interp(edges, frequencies + frequencies[1] / 2, np.cumsum(power)))


def band_edges(bands: int) -> Array:
    return np.asarray(np.maximum(200 * (101 ** ((np.arange(bands + 1) + 0.5) / bands) - 1), 20))


def find_harmonics(sound: Array, hertz: float, program: int, settings: Settings) -> Array:
    """The frequencies of a note's harmonics, which may start below its pitch, or be stretched as a stiff string's."""
    frequencies, power = spectrum(sound, 0.02, 0.8)
    for octaves in (1, 2) if program >= 16 else ():
        odd = hertz / 2**octaves * np.arange(1, 8, 2)
        near = np.abs(frequencies[:, None] / odd - 1).min(axis=1) < 0.02
        if power[near].sum() > 0.04 * power.sum() and odd[0] > 20:
            settings.octaves_down = octaves
    hertz /= 2**settings.octaves_down
    numbers = np.arange(1, min(int(TOP_HZ / hertz), 256) + 1)

    def series(cents: float, stretch: float) -> Array:
        stiffness = 1e-5 * 2 ** (stretch / 8) if stretch else 0
        return np.asarray(hertz * 2 ** (cents / 1200) * numbers * np.sqrt(1 + stiffness * (numbers**2 - 1)))

    strength = ndimage.gaussian_filter1d(power, 1.5) ** 0.3
    choices = [
        (cents, stretch) for cents in range(-40, 41, 2) for stretch in (range(16, 76) if program in PIANOS else [0])
    ]
    cents, settings.stretch = max(choices, key=lambda c: np.interp(series(*c)[:30], frequencies, strength).sum())
    found = series(cents, settings.stretch)
    return found[found < 1.1 * TOP_HZ]


def find_partials(sound: Array, apart: float) -> Array:
    """The frequencies of the strongest peaks that stand well above the noise."""
    peaks = []
    for start, end in ((-0.04, 0.08), (-0.1, 0.4), (0.1, 1.1)):
        frequencies, power = spectrum(sound, start, end)
        floor = ndimage.median_filter(power[::2], max(31, round(150 / frequencies[1]) | 1))
        for index in signal.find_peaks(power)[0]:
            if power[index] > 14 * floor[index // 2] and 30 < frequencies[index] < TOP_HZ:
                peaks.append((power[index] * (end - start) ** 0.5, frequencies[index]))
    found: list[float] = []
    for strength, hertz in sorted(peaks, reverse=True):
        if len(found) == ROW_FIGURES // 2 or strength < 1e-5 * max(peaks)[0]:
            break
        if all(abs(hertz - other) > apart for other in found):
            found.append(hertz)
    return np.sort(found)


def separate(sound: Array, partials: Array, reach: float, shortest: float, bands: int) -> tuple[Array, Array]:
    """At each moment, the power within `reach` Hz of each partial, and that of the noise in each band.

    A long window tells partials from noise. A window of `shortest` seconds or more then corrects each octave's level,
    so that attacks stay sharp.
    """
    tones, noises = [], []
    octaves = np.concatenate([[0], np.geomspace(3 / shortest, RATE / 2, max(2, round(np.log2(RATE * shortest / 6))))])
    middles = (octaves[1:] + octaves[:-1]) / 2
    for start, end in spans():
        brief = max(shortest, min(1.5 * (end - start), 0.1))
        long = max(2.7 / reach, brief) if len(partials) else brief
        late = max(0, 0.4 * long - start) if len(partials) else 0
        frequencies, power = density(sound, start + late, end + late, round(long * RATE))
        if len(partials):
            wanted = between(*density(sound, start, end, round(brief * RATE)), octaves)
            correction = np.clip(wanted / (between(frequencies, power, octaves) + 1e-20), 1e-6, 100)
            power = power * np.exp(np.interp(frequencies, middles, np.log(correction)))
            power *= wanted.sum() / (power.sum() + 1e-20)
            nearest = np.searchsorted((partials[1:] + partials[:-1]) / 2, frequencies)
            clear = np.abs(frequencies - partials[nearest]) > reach
            floor = np.minimum(power, np.interp(frequencies, frequencies[clear], power[clear]))
            tones.append(np.bincount(nearest, power - floor, len(partials)))
            power = floor
        noises.append(between(frequencies, power, band_edges(bands)))
    return np.array(tones, np.float64).reshape(len(MOMENTS), -1), np.maximum(noises, 0)


def factor(amplitudes: Array, allowed: Array, floor: float) -> tuple[float, list[Layer]]:
    """Layers that add up to the amplitudes, each sounding only at the moments `allowed` it, and their error in dB."""
    count = allowed.shape[1]
    loudness = np.linalg.norm(amplitudes, axis=1, keepdims=True)
    # Quiet moments and weak partials matter more than their share of the power.
    rows, columns = (loudness + 10 * floor) ** 0.7, (amplitudes.max(axis=0) + 3 * floor) ** 0.6
    target = amplitudes / rows / columns + 1e-9
    heard = np.flatnonzero(loudness[:, 0] >= min(loudness.max(), 10 * floor))
    starts = heard[(2 * np.arange(count) + 1) * len(heard) // (2 * count)]
    spectra = target[starts] + 0.05 * target.mean(axis=0)
    envelopes = allowed * np.exp(-(((np.arange(len(target))[:, None] - starts) / 10) ** 2))
    for _ in range(5 if count == 1 else 100):  # Non-negative factorisation, by the Kullback-Leibler updates.
        envelopes *= (target / (envelopes @ spectra)) @ spectra.T / spectra.sum(axis=1)
        spectra *= envelopes.T @ (target / (envelopes @ spectra)) / envelopes.sum(axis=0)[:, None]
    spectra *= columns
    sizes = np.linalg.norm(spectra, axis=1)
    spectra /= sizes[:, None]
    envelopes *= sizes
    envelopes *= loudness / np.linalg.norm(envelopes @ spectra, axis=1, keepdims=True)
    error = np.abs(decibels(envelopes @ spectra + 3 * floor) - decibels(amplitudes + 3 * floor))
    layers = [Layer(*pair) for pair in zip(envelopes.T, spectra, strict=True)]
    return float(np.average(error, weights=(amplitudes + 1e-12) ** 0.5)), layers


def fewest_layers(power: Array, most: int, floor: float, tolerance: float) -> tuple[float, list[Layer]]:
    """Up to `most` layers, with the one that lasts first, and their error. Each costs time in every note."""
    if not most or not power.size or power.max() < (4 * floor) ** 2:
        return 0, []
    for count in range(1, most + 1):
        error, layers = factor(np.sqrt(power), np.ones((len(MOMENTS), count)), floor)
        if error < tolerance:
            break
    return error, sorted(layers, key=lambda layer: -float(layer.envelope**2 @ np.sqrt(np.gradient(MOMENTS))))


def fit_relay(power: Array, floor: float) -> tuple[float, int, list[Layer]]:
    """Three layers for two oscillators: the second falls silent at some moment, and hands over to the third."""
    moments, fits = np.arange(len(MOMENTS)), []
    for handover in range(4, 18, 2):
        allowed = np.stack([moments < handover, moments >= 0, moments > handover], axis=1).astype(np.float64)
        error, (early, lasting, late) = factor(np.sqrt(power), allowed, floor)
        fits.append((error, handover, [lasting, early, late]))
    return min(fits, key=lambda fit: fit[0])


def find_wobble(curve: Array, rate: float, highest: float) -> tuple[float, float]:
    """The rate and depth of a curve's regular swing, or zeros if it has none."""
    frequencies, power = signal.periodogram(curve, rate, "hann", detrend="linear")
    centre = frequencies[np.argmax(power * ((frequencies > 3.5) & (frequencies < highest)))]
    swing = power[np.abs(frequencies - centre) < 0.8].sum()
    if swing <= 0.45 * power[(frequencies > 1.5) & (frequencies < 30)].sum():
        return 0, 0
    return float(centre), float(np.sqrt(2 * swing * frequencies[1]))


def fit_wobbles(sound: Array, hertz: float | None, settings: Settings) -> None:
    """Tremolo, and the vibrato of the partial at `hertz`."""
    step = 220
    held = sound[round(0.4 * RATE) :][: 500 * step]
    level = np.sqrt(ndimage.gaussian_filter1d((held**2).reshape(-1, step).mean(axis=1), 1.5))
    if level[250:].mean() < 0.01 * level.max() + 1e-7:
        return
    rate, depth = find_wobble(np.log(level + 0.01 * level.max()), RATE / step, 25)
    if depth > 0.05:
        settings.tremolo_rate, settings.tremolo_depth = 4 * rate, 100 * min(depth, 0.8)
    if hertz:
        turned = (held * np.exp(-2j * np.pi * hertz / RATE * np.arange(len(held)))).reshape(-1, step).mean(axis=1)
        turned = ndimage.gaussian_filter1d(turned, 3)
        cents = 1731 * np.angle(turned[1:] * turned[:-1].conj()) * RATE / step / (2 * np.pi * hertz)
        rate, depth = find_wobble(np.clip(cents, -80, 80), RATE / step, 8)
        if depth > 2:
            settings.vibrato_rate, settings.vibrato_depth = 4 * rate, min(depth, 30)


def fit_ending(sound: Array, settings: Settings) -> None:
    """How long a held note lasts, if it dies away, and how long its release takes."""
    step = 441
    level = decibels(
        np.sqrt(ndimage.uniform_filter1d((sound[: 540 * step] ** 2).reshape(-1, step).mean(axis=1), 3).clip(0))
    )
    top, off = level.max(), round(100 * HELD_S)
    last = np.flatnonzero(level[:off] > top - LIFE_DB)[-1]
    before = level[off - 30 : off].mean()
    fall = (level[200:270].mean() - level[off - 70 : off].mean()) / 1.3
    if last < off - 10:
        settings.life = time_figure(last / 100 + 0.03)
    elif fall > 1 and before < top - 9:
        settings.life = min(99, time_figure(HELD_S + (before - top + LIFE_DB) / fall))
    if before > top - 70:
        gone = np.flatnonzero(level[off:] < before - 30)
        seconds = (gone[0] + 1) / 100 * 34 / 30 if len(gone) else 1.8
    else:  # The note died while it was held, so let it ring.
        seconds = min(last / 100, 0.7)
    settings.release = time_figure(float(np.clip(seconds, 0.03, 1.8)))


def fit_softness(loud: Array, soft: Array, settings: Settings) -> None:
    """The treble shelf and the gain that turn the loud note into the soft one. The shelf is never less than 4 dB."""
    edges = band_edges(24)
    centres = (edges[1:] + edges[:-1]) / 2
    strong, weak = (between(*spectrum(sound, -0.3, 0.7), edges) + 1e-20 for sound in (loud, soft))
    weak *= (LOUD / SOFT) ** 4
    weights = (strong / strong.max()) ** 0.25
    middle = float(np.average(centres, weights=strong**0.5))

    def shelved(cutoff: float, depth: int) -> Array:
        power = strong * (1 + (centres / cutoff) ** 2 * 10 ** (-depth / 10)) / (1 + (centres / cutoff) ** 2)
        return np.asarray(power)

    def error(choice: tuple[float, int]) -> float:
        power = shelved(*choice)
        difference = np.log(power / power.sum() + 1e-6) - np.log(weak / weak.sum() + 1e-6)
        return float(weights @ np.abs(difference))

    choices = [(min(middle * 2 ** (step / 2), 8000), depth) for step in range(-3, 3) for depth in range(4, 26, 3)]
    cutoff, settings.soft_shelf = best = min(choices, key=error)
    settings.soft_cutoff = pitch_figure(cutoff)
    settings.soft_gain = 50 + float(np.clip(10 * np.log10(weak.sum() / shelved(*best).sum()), -6, 9))


def take_thump(sound: Array, zone: Zone, floor: float) -> Array:
    """Fits a drum's lowest mode as one gliding sine, if it is strong, and gives the rest of the sound."""
    frequencies, power = spectrum(sound, -0.15, 0.25)
    hertz = max(float(frequencies[np.argmax(power)]), 30)
    top = max(1.45 * hertz, 150)
    if hertz > 900 or power[frequencies < top].sum() < 0.3 * power.sum():
        return sound
    bins = fft.fft(sound)
    axis = fft.fftfreq(len(sound), 1 / RATE)
    mode = fft.ifft(2 * bins * (axis > 15) / (1 + (axis / top) ** 12))
    turns = mode[1:] * mode[:-1].conj()
    parts = [turns[max(0, round(start * RATE)) : round(end * RATE)] for start, end in spans()]
    envelope = np.array([np.sqrt(np.abs(part).mean() / 2) for part in parts])
    pitches = np.array([max(np.angle(part.sum()) * RATE / (2 * np.pi), 20) for part in parts])
    heard = envelope > 0.03 * envelope.max()
    pitches = np.interp(MOMENTS, MOMENTS[heard], pitches[heard])
    zone.settings.thump = round(pitch_figure(hertz))
    glide = 30 + 36 * (np.log2(pitches / 20) - zone.settings.thump / 10)
    zone.rows += [np.maximum(glide, 1), level_figures(envelope, floor)]
    return np.asarray(sound - mode.real)


def group_harmonics(power: Array) -> tuple[Array, Array]:
    """The power of the low harmonics one by one and of the others in bands, and how many each column holds."""
    numbers = np.arange(1, power.shape[1] + 1)
    banded = SINGLE_HARMONICS + np.ceil(np.log(numbers / SINGLE_HARMONICS) / np.log(HARMONIC_BAND))
    columns = np.where(numbers <= SINGLE_HARMONICS, numbers, banded).astype(int) - 1
    members = np.eye(columns[-1] + 1)[columns]
    return power @ members, np.maximum(members.sum(axis=0), 1)


def add_tones(zone: Zone, power: Array, counts: Array, most: int, floor: float) -> None:
    error, layers = fewest_layers(power, min(most, 2), floor, 2)
    if most == 3 and len(layers) == 2:
        better, handover, three = fit_relay(power, floor)
        if better < 0.85 * error:
            layers, zone.settings.handover = three, handover
    zone.settings.tones = len(layers)
    for envelope, shape in layers:
        zone.rows += [level_figures(shape / np.sqrt(counts), 2e-4), level_figures(envelope, floor)]


def add_noises(zone: Zone, power: Array, most: int, floor: float) -> None:
    _, layers = fewest_layers(power, most, floor, 1.5)
    zone.settings.noises = len(layers)
    for envelope, shape in layers:
        per_hertz = shape / np.sqrt(np.diff(band_edges(power.shape[1])))
        zone.rows += [level_figures(per_hertz / per_hertz.max(), 1e-4), level_figures(envelope, floor)]
    total = power.sum(axis=1)
    lasts = MOMENTS[np.flatnonzero(total >= min(total.max(), (30 * floor) ** 2))[-1]]
    zone.settings.bands = power.shape[1]
    zone.settings.noise_size = np.clip(
        np.ceil(np.log2(lasts * RATE + 1)), 12, 16 if most > 1 and not zone.settings.life else 15
    )


def partial_row(cycles: Array) -> Array:
    return np.stack(np.divmod(np.clip(np.round(cycles), 1, 9999), 100), axis=1).ravel()


def fit_percussion(sound: Array, zone: Zone, floor: float) -> None:
    partials = find_partials(sound, 48)
    tones, noises = separate(sound, partials, 40, 0.006, 40)
    ringing = float(np.gradient(MOMENTS) @ tones.sum(axis=1) / (np.gradient(MOMENTS) @ noises.sum(axis=1)))
    zone.rows.append(partial_row(partials / PERCUSSION_HZ))
    add_tones(zone, tones, np.ones(len(partials)), 2 if ringing > 1 else 1 if ringing > 0.05 else 0, floor)
    add_noises(zone, noises, 2 if ringing > 1 or zone.settings.thump else 3, floor)


def fit_pitched(sound: Array, hertz: float, program: int, zone: Zone, floor: float) -> None:
    settings, strongest = zone.settings, None
    settings.detune = next((cents for cents, programs in SECTIONS.items() if program in programs), 0)
    if program in SUSTAINED:
        settings.life = 0
    elif program in DYING:
        settings.life = settings.life or time_figure(LONGEST_LIFE_S)
    if program in INHARMONIC:
        reach = float(np.clip(hertz / 6, 12, 60))
        partials = find_partials(sound, 1.2 * reach)
        tones, noises = separate(sound, partials, reach, max(2 / hertz, 0.006), 16)
        counts = np.ones(len(partials))
        zone.rows.append(partial_row(partials / hertz * PARTIAL_CYCLES))
    else:
        partials = find_harmonics(sound, hertz, program, settings)
        tones, noises = separate(sound, partials, partials[0] / 3, max(2.5 / partials[0], 0.005), 16)
        strongest = float(partials[np.argmax(tones[-6:, :4].sum(axis=0))])
        tones, counts = group_harmonics(tones)
        zone.rows.append(np.zeros(0))
    if program not in PIANOS and (not settings.detune or program == TREMOLO_STRINGS):
        fit_wobbles(sound, None if settings.detune else strongest, settings)
    add_tones(zone, tones, counts, 2 if settings.detune else 3, floor)
    if settings.life:  # After the attack, what lies between a ringing note's partials is more resonance than hiss.
        noises = noises * np.interp(MOMENTS, [0.03, 0.2], [1, 0.1])[:, None]
    faintest = BREATH_DB if program in FLUTES else NOISE_DB
    is_noisy = noises.sum(axis=1).max() > 10 ** (-faintest / 10) * tones.sum(axis=1).max()
    add_noises(zone, noises, int(is_noisy), floor)


def fit_zone(loud: Array, soft: Array, key: int, program: int | None) -> Zone | None:
    """A program's note, or with None a drum's. Gives None where the bank is silent."""
    peak = float(np.sqrt(ndimage.uniform_filter1d(loud**2, 882).max()))
    if peak < 1e-5:
        return None
    zone, floor = Zone(), peak * 10 ** (-DEPTH_DB / 20)
    fit_ending(loud, zone.settings)
    fit_softness(loud, soft, zone.settings)
    if program is None or program in MEMBRANES:
        zone.settings.life = zone.settings.life or time_figure(HELD_S)
        fit_percussion(take_thump(loud, zone, floor), zone, floor)
    elif program in PERCUSSIVE:
        fit_wobbles(loud, None, zone.settings)
        fit_percussion(loud, zone, floor)
    else:
        fit_pitched(loud, 440 * 2 ** ((key - 69) / 12), program, zone, floor)
    return zone


def pack(row: Array) -> list[str]:
    """Seven figures of two digits to a number. The first figure counts the others, and final zeros are left out."""
    figures = [int(figure) for figure in np.trim_zeros(np.clip(np.round(row), 0, 99), "b")]
    digits = "".join(f"{figure:02}" for figure in [len(figures), *figures])
    return [digits[start : start + 14].ljust(14, "0") for start in range(0, len(digits), 14)]


def sound_text(name: str, target: str, zones: list[tuple[int, Zone | None]]) -> str:
    """The statement that makes one sound's table."""
    lines = []
    for key, zone in zones:
        if zone:
            rows = [pack(row) for row in (np.array(astuple(zone.settings)), *zone.rows)]
            lines.append(f"  {key}, {sum(map(len, rows))}")
            lines += ["    " + ", ".join(row) for row in rows]
    return f"\n; {name}\n{target} ftgen 0, 0, 0, -2,\n" + ",\n".join(lines) + "\n"


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("font", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*FAMILIES, "drums"], help="fit only these files")
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    folder, first = Path(__file__).resolve().parent.parent, 0
    for family, members in FAMILIES.items():
        if not args.only or family in args.only:
            text = HEADING
            for program, name in enumerate(names(members), first):
                notes = render(args.font, args.cache / str(program), 0, program, KEYS)
                zones = [(key, fit_zone(*note, key, program)) for key, note in zip(KEYS, notes, strict=True)]
                text += sound_text(name, f"giGmPrograms[{program + 1}]", zones)
            (folder / f"fitted-{family}.orc").write_text(text)
        first += len(names(members))
    if not args.only or "drums" in args.only:
        text = HEADING
        notes = render(args.font, args.cache / "drums", 9, 0, DRUM_KEYS)
        for key, name, note in zip(DRUM_KEYS, names(DRUMS), notes, strict=True):
            text += sound_text(name, f"giGmDrums[{key}]", [(key, fit_zone(*note, key, None))])
        (folder / "fitted-drums.orc").write_text(text)


if __name__ == "__main__":
    main()

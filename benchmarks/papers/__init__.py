"""The examples of the papers that pmsi implements, measured beside the papers' own figures."""

import numpy as np


def matched(found, true):
    """For each true pole, the nearest one that was found."""
    return found[np.abs(found[:, None] - true).argmin(axis=0)] if len(found) else np.full(len(true), np.inf)


def complex_noise(generator, length, rms):
    return generator.standard_normal((length, 2)) @ [1, 1j] * rms / np.sqrt(2)


def print_table(title, header, rows):
    """In Markdown, as docs/papers.md has it."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def written(value, digits=4):
    real, imaginary = (round(part, digits) + 0 for part in (value.real, value.imag))
    return f"{real:.{digits}f}" + (f"{imaginary:+.{digits}f}j" if imaginary else "")

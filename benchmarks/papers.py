"""Repeat the papers' experiments on planted matrices: print the counts and draw the plots.

python -m benchmarks.papers [--output FOLDER] [--only EXPERIMENT]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.planted import Planted, first_below, plant
from bgsub.algorithms import SOLVERS

TARGET = 1e-6
Curves = dict[str, list[float]]  # errors by iteration, for each label
Panels = dict[str, Curves]


def errors(planted: Planted, solver: str, max_iter: int, **options: object) -> list[float]:
    return planted.errors(solver, max_iter=max_iter, tol=1e-8, **options)


def step_size() -> Panels:
    """Zhang and Yang, figure 2."""
    panels = {}
    for p, unit in ((1.0, ""), (0.2, "/p")):
        planted = plant(p=p)
        for retraction in ("projective", "orthographic"):
            panels[f"{retraction}, p = {p:g}"] = {
                f"η = {step:g}{unit}": errors(
                    planted, "manifold", 100, step=step, retraction=retraction
                )
                for step in (0.2, 0.4, 0.7, 1, 1.5, 2.5)
            }
    return panels


def difficulty() -> Panels:
    """Zhang and Yang, figure 4 (c) and (e)."""
    return {
        "condition number": {
            f"κ = {kappa}": errors(plant(condition=kappa), "manifold", 600, step=0.7)
            for kappa in (1, 3, 10, 30, 100)
        },
        "share observed": {
            f"p = {p:g}": errors(plant(p=p), "manifold", 600, step=0.7)
            for p in (1, 0.5, 0.2, 0.1, 0.05)
        },
    }


def manifold_against_factorized() -> Panels:
    """Zhang and Yang, figures 5 and 6, by iteration where they plot seconds."""
    cases = {
        "κ = 1": plant(),
        "κ = 10": plant(condition=10),
        "κ = 100": plant(condition=100),
        "κ = 1, p = 0.3": plant(p=0.3),
    }
    return {
        name: {
            "manifold": errors(planted, "manifold", 600, step=0.7),
            "factorized": errors(planted, "factorized", 600, step=0.5),
        }
        for name, planted in cases.items()
    }


def grown_rank() -> Panels:
    """Ill-conditioned matrices, from the published start and with the rank grown."""
    panels = {}
    for kappa in (30, 100, 1000):
        for p in (1, 0.3):
            planted = plant(condition=kappa, p=p)
            panels[f"κ = {kappa}, p = {p:g}"] = {
                f"{solver}, {name}": errors(planted, solver, 600, start=start)
                for solver in SOLVERS
                for name, start in (("grown", "grow"), ("published", None))
            }
    return panels


def huang_cases() -> Panels:
    """Huang, Ma and Lai, figure 1, cases 1 and 4."""
    panels = {}
    for name, size, rank, p, paper_steps in (
        ("case 1", 5000, 5, 0.1, {"amanpgc": 2, "manpgc": 2}),
        ("case 4", 2000, 10, 0.2, {"amanpgc": 2, "manpgc": 1.6}),
    ):
        planted = plant(size, size, rank, outliers=0.1, outlier_size=1, p=p)
        U, V = planted.truth
        # The paper's unit is 1/|Ω| = 1/(p·size²), and ours 1/(p·σ₁²).
        unit = float(np.linalg.eigvals(U.T @ U @ V.T @ V).real.max()) / size**2
        curves = {}
        for solver, paper_step in paper_steps.items():
            curves[f"{solver}, default step"] = errors(planted, solver, 50)
            for t, iterations in ((1, 40), (paper_step, 20)):
                label = f"{solver}, t = {t:g}/|Ω|"
                curves[label] = errors(planted, solver, iterations, step=t * unit)
        panels[f"{name}: {size} × {size}, r = {rank}, p = {p:g}"] = curves
    return panels


def draw(panels: Panels, path: Path) -> None:
    rows = len(panels) // 2
    figure = Figure(figsize=(9, 3.2 * rows), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(rows, 2).flat, panels.items(), strict=True):
        for label, curve in curves.items():
            axes.semilogy(curve, label=label)
        axes.set(title=title, xlabel="iteration", ylabel="‖L − L*‖ / ‖L*‖", ylim=(1e-7, 10))
        if max(map(len, curves.values())) > 100 and len(curves) > 6:
            axes.set_xscale("symlog", linthresh=10)
            axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc="best")
    figure.savefig(path, dpi=90)
    with Image.open(path) as picture:
        picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def report(panels: Panels) -> None:
    for title, curves in panels.items():
        print(f"  {title}")
        for label, curve in curves.items():
            missed = f"error {curve[-1]:.0e} after {len(curve) - 1}"
            print(f"    {label:<24} {first_below(curve, TARGET) or missed}", flush=True)


EXPERIMENTS = {
    "steps": step_size,
    "difficulty": difficulty,
    "factorized": manifold_against_factorized,
    "grown": grown_rank,
    "huang": huang_cases,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Repeat the papers' experiments.")
    default = Path(__file__).resolve().parents[1] / "docs" / "img"
    parser.add_argument("--output", type=Path, default=default, help="the folder for the plots")
    parser.add_argument("--only", choices=EXPERIMENTS, help="run one experiment")
    arguments = parser.parse_args()
    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    print(f"Iterations until the relative error is below {TARGET:g}")
    for name, experiment in EXPERIMENTS.items():
        if arguments.only not in (None, name):
            continue
        print(f"\n{experiment.__doc__}")
        panels = experiment()
        report(panels)
        draw(panels, folder / f"papers-{name}.png")


if __name__ == "__main__":
    main()

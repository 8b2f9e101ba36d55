"""The one picture that the benchmarks draw themselves."""

from html import escape
from pathlib import Path

COLOURS = ["#0072b2", "#e69f00"]


def draw_bars(path: Path, title: str, series: list[str], rows: dict[str, list[float]]) -> None:
    unit = 470 / max(max(values) for values in rows.values())
    height = 64 + 58 * len(rows)
    parts = [f'<rect width="560" height="{height}" fill="white"/>']
    parts.append(f'<text x="12" y="22" font-size="15">{escape(title)}</text>')
    for k, name in enumerate(series):
        parts.append(f'<rect x="{12 + 140 * k}" y="33" width="11" height="11" fill="{COLOURS[k]}"/>')
        parts.append(f'<text x="{29 + 140 * k}" y="43">{escape(name)}</text>')
    for row, (name, values) in enumerate(rows.items()):
        top = 72 + 58 * row
        parts.append(f'<text x="12" y="{top}">{escape(name)}</text>')
        for k, value in enumerate(values):
            y, width = top + 6 + 15 * k, value * unit
            parts.append(f'<rect x="12" y="{y}" width="{width:.0f}" height="13" fill="{COLOURS[k]}"/>')
            parts.append(f'<text x="{width + 18:.0f}" y="{y + 11}">{value:.1f}</text>')
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" width="560" height="{height}"'
    path.write_text(opening + ' font-family="sans-serif" font-size="12">\n' + "\n".join(parts) + "\n</svg>\n")

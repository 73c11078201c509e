"""Every supported form of input, as a function from labels and values to that input.

The text forms take the values as text, so that any word can be put in place of one. The others
take numbers, and are written by the real NumPy, pandas, SciPy and openpyxl.
"""

import io
import json
import re
from decimal import Decimal

import mpmath
import numpy as np
import openpyxl
import pandas as pd
import scipy.io


def rows(template, above="", below="", between="\n", spell=str):
    def form(labels, values):
        lines = (template.format(k=k, v=spell(v)) for k, v in zip(labels, values, strict=True))
        return above + between.join(lines) + below

    return form


def numeric(spell):
    return lambda text: spell(text) if re.fullmatch(r"-?\d+\.\d+", text) else text


def grouped(mark, size=3):
    return numeric(lambda text: re.sub(rf"(\d{{{size}}})(?=\d)", rf"\1{mark}", text))


def chunks(values, size):
    return [(start, values[start : start + size]) for start in range(0, len(values), size)]


def matlab_row(_, values, factor=""):
    parts = (
        f"  Column{'s' * (len(part) > 1)} {start + 1}"
        + f" through {start + len(part)}" * (len(part) > 1)
        + "\n\n    "
        + "    ".join(part)
        for start, part in chunks(values, 3)
    )
    return f">> E = eig(H)'\n\nE =\n\n{factor}" + "\n\n".join(parts) + "\n\n"


def r_vector(_, values):
    return "\n".join(f"[{start + 1}] {' '.join(part)}" for start, part in chunks(values, 2))


def mathematica_wrapped(_, values):
    text = "Out[3]= {" + ", ".join(values) + "}"
    return "In[3]:= NDEigenvalues[H, u[x], {x, -8, 8}, 5]\n\n" + "\\\n".join(
        part for _, part in chunks(text, 23)
    )


HUNDREDTH = numeric(lambda text: f"{Decimal(text).scaleb(-2):f}")
COMMA = numeric(lambda text: text.replace(".", ","))
SETTINGS = "Harmonic oscillator, x^2 on [-8, 8]\nN = 200\nh = 0.08, omega = 1.0\n"
TIMING = "\nElapsed time is 0.023 seconds.\n"
TABULAR = (
    "\\begin{table}[h]\n\\caption{Levels for $g = 0.5$}\n\\begin{tabular}{@{}rl@{}}\n\\toprule\n"
)

TEXT = {
    "column": rows("{v}"),
    "column with a header": rows("{v}", "energy\n"),
    "column with settings": rows("{v}", SETTINGS, TIMING),
    "column and an ending": rows("{v}", "Lowest 5 eigenvalues:\n", "\nDone."),
    "column with decimal commas": rows("{v}", "Energie\n", spell=COMMA),
    "column under a numbered title": rows("{v}", "Results of run 7\n"),
    "R write.csv": lambda k, v: rows('"{k}",{v}', '"","x"\n')(range(1, len(v) + 1), v),
    "Fortran from 1": lambda k, v: rows("lambda({k}) = {v}")(range(1, len(v) + 1), v),
    "column with units": rows("{v} Ha"),
    "row": rows("{v}", between=" "),
    "row with commas": rows("{v}", "Eigenvalues: ", TIMING, ", "),
    "list": rows("{v}", "[", "]", ", "),
    "named list": rows("{v}", SETTINGS + "Eigenvalues: [", "]" + TIMING, " "),
    "list after a setting": rows("{v}", "Eigenvalues (N = 200): [", "]", "\n "),
    "tuple": rows("{v}", "(", ")", ", "),
    "named values": rows("E = {v}", "N = 200\n", TIMING),
    "YAML": rows("  - {v}", "points: 200\neigenvalues:\n"),
    "JSON": lambda _, v: json.dumps({"N": 200, "tol": 1e-9, "eigenvalues": v}),
    "MATLAB column": rows("    {v}", "N =\n\n   200\n\nans =\n\n", TIMING),
    "MATLAB factor": rows("    {v}", "E =\n\n   1.0e+02 *\n\n", TIMING, spell=HUNDREDTH),
    "MATLAB row": matlab_row,
    "MATLAB row with a factor": lambda k, v: matlab_row(k, [*map(HUNDREDTH, v)], " 1.0e+02 *\n\n"),
    "MATLAB complex": rows("   {v} + 0.0000i", "E =\n\n"),
    "R": r_vector,
    "R eigen": lambda k, v: (
        f"> eigen(H)\neigen() decomposition\n$values\n{r_vector(k, v)}\n\n"
        "$vectors\n     [,1] [,2]\n[1,] 0.71 0.71\n[2,] 0.71 -0.71\n"
    ),
    "Mathematica": rows("{v}", "Out[3]= {", "}", ", "),
    "Mathematica wrapped": mathematica_wrapped,
    "Mathematica complex": rows("{v} + 1.2*^-15 I", "Out[12]//InputForm= {", "}", ", "),
    "Julia": rows(" {v}", "julia> eigvals(H)\n5-element Vector{Float64}:\n"),
    "spaced digits": rows("{v}", spell=grouped(" ")),
    "spaced digits in a row": rows("{v}", between=", ", spell=grouped(" ", 4)),
    "thin spaces": rows("{v}", spell=grouped("\u2009")),
    "dots": rows("{v}", spell=numeric(lambda text: text + "...")),
    "uncertainty in brackets": rows("{v}", spell=numeric(lambda text: text + "(2)")),
    "uncertainty": rows("{v} ± 0.00000002"),
}

LABELLED_TEXT = {
    "two columns": rows("{k} {v}"),
    "two columns with settings": rows("{k:>3}  {v}", SETTINGS + "\n  n  E\n", TIMING),
    "two columns under a title": rows("{k} {v}", "Energy levels\n"),
    "status": rows("{k} {v} converged"),
    "CSV": rows("{k},{v},even,ok", "n,E,parity,status\n"),
    "CSV with text first": rows("fd,{k},{v},1e-9", "method,n,energy,error\n"),
    "CSV beside exact values": rows("{k},{v},9.75", "n,E_numerical,E_exact\n"),
    "semicolons": rows("{k};{v}", "Titel;\nn;Energie\n", spell=COMMA),
    "tabs": rows("{k}\t{v}\t1e-9", "state\tEnergy (a.u.)\tresidual\n"),
    "commented header": rows("{k} {v} 1e-9", "# N = 200\n# n E error\n"),
    "aligned": rows(
        "{k:>5}   {v}   1.0e-09", "level   energy (Ha)   abs error\n" + "-" * 30 + "\n"
    ),
    "Markdown": rows("| {k} | {v} |", "| n | E |\n|---:|:---|\n"),
    "Markdown with a short rule": rows("| {k} | {v} |", "| n | E |\n|:--:|--:|\n"),
    "frame": rows("│ {k} │ {v} │", "┏━━━┳━━━┓\n┃ n ┃ E ┃\n┡━━━╇━━━┩\n", "\n└───┴───┘"),
    "colon": rows("{k}: {v}"),
    "E0": rows("E{k} = {v}", "lambda = 0.1\n", TIMING),
    "E_0": rows("E_{k} = {v}"),
    "E[0]": rows("E[{k}] = {v}  (error 1e-9)"),
    "E(0)": rows("E( {k}) = {v}"),
    "pairs on a line": rows("E{k} = {v}", between=", "),
    "n and E": rows("n = {k}, E = {v}", "n = 200\n", TIMING),
    "n and E on two lines": rows("n = {k}\nE = {v}"),
    "sentences": rows("Eigenvalue #{k} is {v}.", "Solving with 200 grid points...\n"),
    "level": rows("Level {k}: E = {v} Ha\n   iterations: 12"),
    "colours": rows(
        "\x1b[1;32m✅ E{k}\x1b[0m = \x1b[36m{v}\x1b[0m", "🚀 N = 200\n", "\n⏱️ 0.02 s 🎉"
    ),
    "log": rows("2024-03-01 12:00:01,123 INFO state {k}: {v}"),
    "brackets": rows("[{k}] {v}"),
    "tuples": rows("({k}, {v})"),
    "list of pairs": rows("({k}, {v})", "[", "]", ",\n "),
    "dict": rows("{k}: {v}", "{", "}", ", "),
    "two lists": lambda k, v: f"n = [{' '.join(map(str, k))}]\nE = [{' '.join(v)}]",
    "printed dict of lists": lambda k, v: (
        f"{{'n': [{', '.join(map(str, k))}], 'E': [{', '.join(v)}]}}"
    ),
    "JSON columns": lambda k, v: json.dumps({"n": k, "E": v}),
    "JSON index": lambda k, v: json.dumps({"index": k, "eigenvalues": v, "N": 200}),
    "LaTeX": rows(
        "{k} & ${v}$ \\\\",
        TABULAR + "$n$ & $E_n$ \\\\ \\midrule\n",
        "\n\\bottomrule\n\\end{tabular}\n\\end{table}",
        spell=grouped(r"\\,"),
    ),
    "LaTeX equations": rows("\\lambda_{{{k}}} &= {v}\\ldots \\\\"),
    "labelled spaced digits": rows("{k} {v}", spell=grouped(" ")),
    "labelled uncertainty": rows("{k}  {v} +/- 2e-8", "n  E\n"),
}


def saved(write):
    def form(labels, values):
        write(file := io.BytesIO(), labels, values)
        return file.getvalue()

    return form


def frame(labels, values):
    return pd.DataFrame({"n": labels, "E": values})


def series(labels, values):
    return pd.Series(values, labels, name="E")


def workbook(file, labels, values):
    book = openpyxl.Workbook()
    book.active.append(["omega", 1.5])
    sheet = book.create_sheet("levels")
    for row in (
        ["Oscillator"],
        [],
        [None, "n", "E"],
        *zip([None] * 9, labels, values, strict=False),
    ):
        sheet.append(row)
    book.save(file)


def narrow(array):
    return np.array_repr(array, max_line_width=40)


OBJECTS = {
    "floats": lambda _, v: v,
    "array": lambda _, v: np.array(v),
    "complex array": lambda _, v: np.array(v) + 1e-15j,
    "float32": lambda _, v: np.float32(v),
    "mpmath matrix": lambda _, v: mpmath.matrix(v),
    "printed array": lambda _, v: str(np.array(v)),
    "array repr": lambda _, v: "Out[3]: " + narrow(np.array(v)),
    "float32 repr": lambda _, v: narrow(np.float32(v)),
    "float32 scalars": lambda _, v: repr(list(np.float32(v))),
    "complex repr": lambda _, v: narrow(np.array(v, dtype=complex)),
    "printed complex array": lambda _, v: str(np.array(v) + 1e-15j),
    "complex scalars": lambda _, v: repr(list(np.array(v) + 1e-15j)),
    "column repr": lambda _, v: repr(np.array(v)[:, None]),
    "open text file": lambda _, v: io.StringIO("\n".join(map(str, v))),
    "open binary file": lambda _, v: io.BytesIO("\n".join(map(str, v)).encode()),
    "savetxt": saved(lambda f, _, v: np.savetxt(f, v, header="N = 200")),
    "complex savetxt": saved(lambda f, _, v: np.savetxt(f, np.array(v) + 1e-15j)),
    ".npy": saved(lambda f, _, v: np.save(f, v)),
    ".npz": saved(lambda f, _, v: np.savez(f, v)),
    ".npz with vectors": saved(lambda f, _, v: np.savez_compressed(f, w=v, vecs=np.eye(9), N=9)),
    ".mat": saved(lambda f, _, v: scipy.io.savemat(f, {"E": v, "N": 200, "x": np.arange(50.0)})),
    ".mat struct": saved(lambda f, _, v: scipy.io.savemat(f, {"out": {"E": v, "h": 0.1}})),
    "unnamed DataFrame": lambda _, v: pd.DataFrame(v),
    "printed unnamed DataFrame": lambda _, v: str(pd.DataFrame(v)),
    "to_csv with the header 0": lambda _, v: pd.DataFrame(v).to_csv(index=False),
    "unnamed to_json": lambda _, v: pd.DataFrame(v).to_json(),
    "unnamed to_excel": saved(lambda f, _, v: pd.DataFrame(v).to_excel(f)),
}

LABELLED_OBJECTS = {
    "mapping": lambda k, v: dict(zip(k, v, strict=True)),
    "mapping by name": lambda k, v: {f"E{n}": x for n, x in zip(k, v, strict=True)} | {"N": 200},
    "mapping of lists": lambda k, v: {"n": k, "E": np.array(v)},
    "record array": lambda k, v: frame(k, v).to_records(index=False),
    "DataFrame": frame,
    "Series": series,
    "printed Series": lambda k, v: str(series(k, v)),
    "printed float32 Series": lambda k, v: str(series(k, np.float32(v))),
    "printed DataFrame": lambda k, v: str(frame(k, v)),
    "printed indexed DataFrame": lambda k, v: str(frame(k, v).set_index("n")),
    "to_csv": lambda k, v: frame(k, v).to_csv(),
    "Series.to_csv": lambda k, v: pd.Series(v, k).to_csv(),
    "to_latex": lambda k, v: frame(k, v).to_latex(),
    "to_excel": saved(lambda f, k, v: frame(k, v).to_excel(f)),
    "JSON lines": lambda k, v: frame(k, v).to_json(orient="records", lines=True),
    **{
        f"to_json {orient}": lambda k, v, orient=orient: frame(k, v).to_json(orient=orient)
        for orient in ("columns", "index", "records", "split", "table", "values")
    },
    **{
        f"Series.to_json {orient}": lambda k, v, orient=orient: series(k, v).to_json(orient=orient)
        for orient in ("index", "split")
    },
    "labelled .npz": saved(lambda f, k, v: np.savez(f, n=k, energies=v)),
    "labelled .mat": saved(lambda f, k, v: scipy.io.savemat(f, {"n": k, "E": v})),
    ".xlsx": saved(workbook),
}

FORMS = TEXT | LABELLED_TEXT | OBJECTS | LABELLED_OBJECTS

"""Documents as other programs see them: a browser, LaTeX and Pandoc."""

import html
import json
import os
import re
import shutil
import subprocess

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HAS_LATEX = bool(shutil.which("pdflatex"))
WIDTHS = {"desktop": 1280, "phone": 360, "print": 672}
"""In pixels. The last is A4 within the page's margins."""
PROBE = """<script>addEventListener("load", () => parent.postMessage([name, {
  images: [...document.images].map(image => image.naturalWidth),
  formulas: [...document.querySelectorAll("math")].map(formula => formula.getBoundingClientRect().height),
  errors: document.querySelectorAll("merror").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
  scrolling: [...document.querySelectorAll(".wide, .formula")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.textContent.slice(0, 60)),
  broken_links: [...document.links].map(a => a.hash.slice(1)).filter(id => !document.getElementById(id)),
  fetched: performance.getEntriesByType("resource").length,
  scripts: document.scripts.length,
  heading: document.querySelector("h1").textContent,
}], "*"))</script>"""
COLLECTOR = """<script>const seen = {}; addEventListener("message", ({data: [name, view]}) => {
  seen[name] = view; document.querySelector("output").textContent = JSON.stringify(seen) })</script>
<output></output>"""


def _output(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, timeout=180)
    text = done.stdout.decode(errors="replace")
    assert done.returncode == 0, text[-2000:] + done.stderr.decode(errors="replace")[-2000:]
    return text


def _browse(page, scratch, action):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --virtual-time-budget=5000 --no-pdf-header-footer"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    return _output(BROWSER, *flags.split(), action, f"--user-data-dir={scratch / 'profile'}", str(page))


def in_the_browser(page, scratch):
    """Each view is a frame, since a window cannot be as narrow as a phone. It has no folder to lean on."""
    text = page.read_text() + PROBE
    views = {name: text.replace("@media print", "@media all") if name == "print" else text for name in WIDTHS}
    frames = (
        f'<iframe name="{n}" width="{WIDTHS[n]}" srcdoc="{html.escape(v)}"></iframe>'
        for n, v in views.items()
    )
    (scratch / "views.html").write_text(f'<meta charset="utf-8">{COLLECTOR}{"".join(frames)}')
    dom = _browse(scratch / "views.html", scratch, "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<output>(.*?)</output>", dom, re.S)[1]))
    assert seen.keys() == WIDTHS.keys()
    return seen


def printed(page, scratch):
    """The text of each sheet."""
    _browse(page, scratch, f"--print-to-pdf={scratch / 'printed.pdf'}")
    return _output("pdftotext", str(scratch / "printed.pdf"), "-").split("\f")[:-1]


def compiled(folder, with_bibtex=False):
    """What LaTeX complains of on its last pass."""
    latex = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "report.tex"]
    for command in [latex, *[["bibtex", "report"], latex] * with_bibtex]:
        _output(*command, cwd=folder)
    log = _output(*latex, cwd=folder)
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")
    return re.findall(r"^(?:Overfull.*|.*undefined.*|.*multiply defined.*|.*Float too large.*)", log, re.M)


def read_from_word(path):
    """As LaTeX, which has Word's own equations as formulas."""
    return _output("pandoc", "--wrap=none", "-t", "latex", str(path))

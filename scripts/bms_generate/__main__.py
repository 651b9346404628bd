"""Write the generated files."""

from . import ROOT, generated

for path, text in generated().items():
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
        print("wrote", path.relative_to(ROOT))

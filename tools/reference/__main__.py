from tools.reference.pages import DOCS, generated

for path, text in generated().items():
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")
        print("wrote", path.relative_to(DOCS.parent))

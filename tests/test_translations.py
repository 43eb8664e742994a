from string import Formatter

from sillmap.core.ground.text import catalogue, set_language, translate
from sillmap.scripts.translations import source_strings


def placeholders(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_every_string_has_spanish():
    assert [text for text in source_strings() if not catalogue("es").get(text)] == []


def test_no_translation_is_left_over():
    assert set(catalogue("es")) - set(source_strings()) == set()


def test_translations_keep_their_placeholders():
    assert [text for text, spanish in catalogue("es").items() if placeholders(text) != placeholders(spanish)] == []


def test_a_locale_selects_its_language_and_users_text_is_not_a_template():
    set_language("es_MX")
    assert translate("There is no field named '{name}'.", name="{0}") == "No hay ningún campo llamado '{0}'."
    set_language("de_DE")
    assert translate("Nugget") == "Nugget"

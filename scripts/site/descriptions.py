"""A Griffe extension that shows a product's members as a formula reads them, with descriptions."""

from importlib import import_module

import griffe

from projection import Exhibit
from projection.language.members import Member


def declarations(cls):
    """The attributes of a product's class as Python builds it, or none for any other class."""
    module = cls.module.path
    if module.startswith("templates."):
        return vars(getattr(import_module(f"projection.{module}"), cls.name))
    if module.startswith("projection.actuarial.products."):
        return vars(getattr(import_module(module), cls.name))
    return {}


def declared_description(declared):
    """What a field, an assumption, a state or an exhibit says of itself."""
    if isinstance(declared, Exhibit):
        return f'The exhibit "{declared._title}".'
    text = getattr(declared, "description", "")
    return text if isinstance(text, str) else ""


def inherited_description(cls, name):
    overridden = [parent.members[name] for parent in cls.mro() if name in parent.members]
    return next((each.docstring.value for each in overridden if each.docstring), "")


class Descriptions(griffe.Extension):
    def on_class(self, *, cls, **_):
        built = declarations(cls)
        for name, member in list(cls.members.items()):
            if member.is_alias:
                continue
            declared = built.get(name)
            if (
                built
                and member.is_attribute
                and not member.value
                and str(member.annotation).endswith("Expr")
            ):
                del cls.members[name]  # only tells the type checker that a subclass has it
                continue
            text = member.docstring.value if member.docstring else declared_description(declared)
            text = text or inherited_description(cls, name)
            if isinstance(declared, Member):
                if member.is_function:  # a formula is read as `self.name`, and is not called
                    member = griffe.Attribute(name, lineno=member.lineno, parent=cls)
                    cls.set_member(name, member)
                member.labels = {declared.kind}
            elif member.is_function and "{}" in text:  # a column for each state
                for parameter in list(member.parameters)[1:]:
                    text = text.replace("{}", f"`{parameter.name}`", 1)
            if text and (not member.docstring or text != member.docstring.value):
                member.docstring = griffe.Docstring(text, parent=member)

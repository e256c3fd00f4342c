"""`shelfcast models`."""

from argparse import Namespace

from shelfcast.cli.options import settings_from
from shelfcast.model import Context
from shelfcast.models import roster


def models(arguments: Namespace) -> None:
    settings = settings_from(arguments)
    names = roster.names(settings)
    traits = [roster.build(name, {}, Context(settings.horizon), settings).traits for name in names]
    name_width, family_width = max(map(len, names)), max(len(each.family) for each in traits)
    for name, each in zip(names, traits, strict=True):
        print(f"{name:{name_width}}  {each.family:{family_width}}  {each.about}")

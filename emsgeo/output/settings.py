"""What to write, and how to title it."""

from typing import Literal, Self

from pydantic import model_validator

from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.parameters import Parameters, option


class OutputSettings(Parameters):
    """The `[output]` section."""

    title: str | None = option(None, "The heading of the map and the report.")
    formats: tuple[Literal["shapefile", "geojson"], ...] = option(
        (), "Formats to write the layers in besides the GeoPackage.", advanced=True
    )
    weight_unit: str | None = option(
        None, 'What the demand weights count, in the plural, such as "people".', advanced=True
    )
    credits: tuple[str, ...] = option(
        (), "Sources of your data, shown on the map and in the report.", advanced=True
    )
    survival: bool = option(
        False, "Also give the simulated chance of surviving a cardiac arrest.", advanced=True
    )
    tiles: str | None = option(
        None,
        'Background tiles: a provider such as "Esri.WorldGrayCanvas", or an address with {z}, {x} '
        "and {y}. Without them the roads are the background, and the map needs no network.",
        advanced=True,
    )
    tiles_attribution: str | None = option(
        None, "The credit that the owner of the tile address asks for.", advanced=True
    )

    @model_validator(mode="after")
    def _usable_tiles(self) -> Self:
        if self.tiles is None:
            return self
        if "{z}" in self.tiles:
            if not self.tiles_attribution:
                raise InputError("A tile address needs its owner's credit. Set tiles_attribution.")
            return self
        from xyzservices import providers

        try:
            provider = providers.query_name(self.tiles)
        except ValueError:
            hint = suggestion(self.tiles, providers.flatten())
            raise InputError(f'tiles: there is no provider "{self.tiles}". {hint}') from None
        if provider.requires_token():
            raise InputError(
                f'tiles: "{self.tiles}" needs a key. Give its whole address, with the key in it, '
                "and set tiles_attribution."
            )
        return self

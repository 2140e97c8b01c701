import re
from dataclasses import replace

import folium
import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.output.palette import CHANCE, CHANGE
from emsgeo.output.rows import zone_rows
from emsgeo.output.webmap.interactive import to_map
from emsgeo.output.webmap.popups import zone_popups
from emsgeo.output.words import percent
from tests.network.towns import lonlat
from tests.output import town

browser = pytest.mark.browser
THE_MAP = "window[document.querySelector('.folium-map').id]"


def town_map(found=None, **options):
    found = found or town.findings()
    return to_map(found.plan, found.zones, found.sites, found.roads, **options)


def saved(page, tmp_path):
    page.save(tmp_path / "map.html")
    return tmp_path / "map.html"


def on_screen(page, place):
    """The pixel of a longitude and latitude."""
    return page.evaluate(
        f"""([lon, lat]) => {{
            const map = {THE_MAP}, box = map.getContainer().getBoundingClientRect();
            const at = map.latLngToContainerPoint([lat, lon]);
            return [box.left + map.getContainer().clientLeft + at.x, box.top + at.y];
        }}""",
        list(place),
    )


def painted(page, x_m, y_m):
    """The canvas's red, green, blue and opacity at a place in the town."""
    return page.evaluate(
        """([x, y]) => {
            const canvas = document.querySelector('.leaflet-emsgeo-pane canvas');
            const box = canvas.getBoundingClientRect();
            const pixel = canvas.getContext('2d').getImageData(x - box.left, y - box.top, 1, 1);
            return [...pixel.data];
        }""",
        on_screen(page, lonlat((x_m, y_m))[0]),
    )


def colour(text):
    return pytest.approx(list(bytes.fromhex(text[1:])), abs=4)


def pins(page):
    return sorted(
        page.eval_on_selector_all(
            ".leaflet-marker-pane .pin", "all => all.map(pin => [pin.className, pin.textContent])"
        )
    )


def test_the_page_links_to_nothing_and_carries_the_licence():
    page = town_map()
    assert isinstance(page, folium.Map)
    html = page.get_root().render()
    assert not re.findall(r"<(?:script|link|img)[^>]+(?:src|href)=\"(?!data:)", html)
    assert not re.findall(r"url\((?!data:|#)", html)
    assert "BSD 2-Clause License" in html
    assert page.get_root().render().count("BSD 2-Clause License") == 1
    assert folium.Map().default_js, "other maps keep Folium's own links"


def test_tiles_are_added_only_on_request():
    assert "L.tileLayer(\n" not in town_map().get_root().render()
    address = "http://127.0.0.1:9/{z}/{x}/{y}.png"
    html = town_map(tiles=address, tiles_attribution="<b>Ours</b>").get_root().render()
    assert address in html
    assert r"\u0026lt;b\u0026gt;Ours" in html


def test_no_coordinates_or_other_places_are_refused_by_name():
    with pytest.raises(InputError, match=r"zones\.gpkg has no coordinates"):
        town_map(town.findings(town.zones(geometry=None, lonlat=None)))
    found = town.findings()
    with pytest.raises(InputError, match=r"not made for sites\.gpkg"):
        to_map(found.plan, found.sites, found.zones)


@browser
def test_today_the_plan_and_the_change_are_painted_as_computed(open_page, town_results):
    page = open_page(town_results / "map.html")
    assert "100.0%" not in page.inner_text(".answer"), "the headline is the simulated share"
    assert painted(page, 3250, 250)[:3] == colour(CHANCE.colours[-1])
    assert pins(page) == [["pin closed", "×"], ["pin kept", "2"], ["pin new", "3"]]
    page.get_by_label("Today", exact=True).check()
    assert painted(page, 3250, 250)[:3] == colour(CHANCE.colours[0])
    assert pins(page) == [["pin kept", "1"], ["pin kept", "2"]]
    page.get_by_label("Change", exact=True).check()
    assert painted(page, 3250, 250)[:3] == colour(CHANGE.colours[-1])
    assert painted(page, 250, 250)[:3] == colour(CHANGE.colours[2])
    assert ["pin kept", "2+1"] in pins(page)
    assert "70.0% of all demand gains" in page.inner_text(".legend:visible"), "Cedar's waits less"
    page.select_option(".tabs select", label="Change, if a vehicle is free")
    assert "40.0% of all demand gains, and 0.0% loses." in page.inner_text(".legend:visible")
    assert re.fullmatch(r"\d+ k?m", page.inner_text(".leaflet-control-scale"))


@browser
def test_layers_switch_off_and_on(open_page, town_results):
    page = open_page(town_results / "map.html")
    page.get_by_label("Zones", exact=True).uncheck()
    assert painted(page, 3250, 250)[3] == 0

    def road_opacity():
        return max(painted(page, 1000, 500 + metres)[3] for metres in range(-12, 13, 3))

    assert road_opacity() > 100
    page.get_by_label("Roads").uncheck()
    assert road_opacity() == 0
    page.get_by_label("Who serves whom").check()
    assert road_opacity() > 0
    page.get_by_label("1.5-minute drive times").check()
    assert page.locator("path.drive-time").count() == 2


@browser
def test_pop_ups_say_what_changes(open_page, town_results):
    page = open_page(town_results / "map.html")
    page.mouse.click(*on_screen(page, lonlat((3250, 250))[0]))
    said = page.inner_text(".popup")
    assert "Zone -4" in said
    assert "arrives within 1.5 minutes is 100%, against 0% today." in said
    assert "Nearest station\tDogwood" in said
    page.get_by_title("Birch").click()
    page.get_by_text("Stays open with 2 vehicles; today it has 1.").wait_for()


@browser
def test_hostile_names_stay_text(open_page, hostile_results):
    page = open_page(hostile_results / "map.html")
    assert page.title() == page.inner_text("h1") == town.HOSTILE[0]
    for zone, name in enumerate(town.HOSTILE):
        assert name in page.inner_text(".leaflet-control-attribution")
        page.mouse.click(*on_screen(page, lonlat((1000 * zone + 250, 150))[0]))
        page.get_by_role("heading", name=f"Zone {name}").wait_for()
        page.evaluate(f"void {THE_MAP}.closePopup().stop()")
    for marker in page.locator(".leaflet-marker-icon").all():
        marker.dispatch_event("click")
        assert page.locator(".popup h2").last.inner_text() == marker.get_attribute("title")
        assert marker.get_attribute("title") in town.HOSTILE
    assert page.evaluate("window.hacked") is None


@browser
def test_a_phone_shows_the_map_and_can_reach_the_rest(open_page, town_results):
    page = open_page(town_results / "map.html", 360, 640)
    size = page.evaluate(
        "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    )
    assert size == [360, 640]
    assert page.locator(".folium-map").bounding_box()["height"] > 320
    assert not page.is_visible(".headlines")
    page.click(".more")
    assert page.is_visible(".headlines")


@browser
def test_it_can_be_added_to_and_shows_in_a_notebook(open_page, tmp_path):
    drawn = town_map()
    folium.Marker((0.002, 10.002), popup="A hospital", title="plain").add_to(drawn)
    folium.Marker((0.002, 10.01), icon=folium.Icon("red"), title="red").add_to(drawn)
    folium.GeoJson(town.zones().geometry[:1], name="Mine").add_to(drawn)
    folium.LayerControl(collapsed=False).add_to(drawn)
    cell = tmp_path / "cell.html"
    cell.write_text(f'<meta charset="utf-8">{drawn._repr_html_()}', encoding="utf-8")
    frame = open_page(cell).frame_locator("iframe")
    frame.get_by_title("plain").click()
    assert frame.locator(".leaflet-popup-content").inner_text() == "A hospital"
    assert frame.get_by_title("plain").evaluate("image => image.naturalWidth") > 0
    assert frame.get_by_title("red").is_visible()
    frame.get_by_label("Mine").uncheck()
    assert frame.locator("path.leaflet-interactive").count() == 0


@browser
def test_a_models_own_quantities_colour_the_zones(open_page, tmp_path):
    found = town.findings()
    columns = {"wait_minutes": np.array([1.0, 2.0, np.nan, 8.0])}
    found = replace(found, plan=replace(found.plan, zone_columns=columns, sizes_fleet=False))
    page = open_page(saved(town_map(found), tmp_path))
    assert pins(page) == [["pin closed", "×"], ["pin kept", ""], ["pin new", ""]]
    page.select_option(".tabs select", label="Mean wait, minutes")
    steps = page.locator(".legend:visible .ramp li")
    assert steps.all_inner_texts() == ["1.00", "2.00", "8.00", "no figure"]
    swatch = steps.nth(2).locator("i").get_attribute("style")
    assert painted(page, 3250, 250)[:3] == colour(swatch[-7:])


@browser
def test_monte_carlos_hits_are_a_layer_of_their_own(open_page, tmp_path):
    found = town.drawn_findings()
    page = open_page(saved(town_map(found, montecarlo=found.montecarlo), tmp_path))
    rings = page.locator(".leaflet-marker-icon:has(.hit)")
    assert rings.count() == np.count_nonzero(found.montecarlo.site_hits)
    rings.and_(page.get_by_title("Cedar")).dispatch_event("click")
    assert f"Chosen in {found.montecarlo.site_hits[2] / 20:.0%} of" in page.inner_text(".popup")
    page.get_by_label("How often a site was chosen").uncheck()
    assert rings.count() == 0


@browser
def test_points_either_side_of_the_180th_meridian_stay_together(open_page, tmp_path):
    places = np.array([[179.98, -17], [179.99, -17], [-179.99, -17], [-179.98, -17.01]])
    where = {"lonlat": places, "geometry": gpd.GeoSeries(shapely.points(places), crs=4326)}
    found = town.findings(town.zones(**where), town.sites(**where))
    page = open_page(saved(town_map(found), tmp_path))
    assert page.evaluate(f"{THE_MAP}.getZoom()") > 12
    page.mouse.click(*on_screen(page, (180.01, -17)))
    assert page.inner_text(".popup h2") == "Zone 06075.10"


@given(st.lists(st.floats(0, 1) | st.sampled_from([0.996, 0.9999, 1e-4]), min_size=4, max_size=4))
def test_every_zone_gets_its_own_figure_in_its_pop_up(shares):
    found = town.findings(posing={"today": None})
    rows = zone_rows(found).assign(best_probability=shares)
    chance = zone_popups(found, rows, None)["lead"][1]
    expected = [percent(share, 0) for share in shares]
    assert [chance["texts"][index] for index in chance["index"]] == expected

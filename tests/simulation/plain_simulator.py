"""A plain, slow simulator of the service, written from the manual and apart from the engine.

It takes the problem, the settings and the drawn calls, and works with objects and whole lists.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from emsgeo.core.week import hours_of_week
from emsgeo.simulation.engine.playing import availability_draws
from emsgeo.travel.delays import quantile_table

WEEK = 10_080
GOLDEN = (5**0.5 - 1) / 2


@dataclass(eq=False)
class Drive:
    origin: tuple  # ("site", position) or ("way", position)
    lead: float = 0.0  # minutes from where the vehicle is to the origin
    target: tuple | None = None
    start: float = math.inf
    end: float = math.inf


@dataclass(eq=False)
class Vehicle:
    number: int
    home: int
    kind: str
    luck: np.ndarray
    post: int
    drive: Drive
    state: str = "free"  # or off, job, returning, break
    until: float = math.inf  # when the job, the drive back or the break ends
    call: int | None = None
    ends_at: Drive | None = None
    shift_end: float = math.inf
    break_due: float = math.inf
    needs_post: bool = False


@dataclass
class Record:
    vehicle: Vehicle
    dispatched: float
    turnout: float
    travel: float
    to_hospital: float
    clear: float


@dataclass
class PlainSimulator:
    """`run()` gives a Record for each call that was answered."""

    problem: object  # with the settings' transport and way back
    layout: object
    settings: object
    calls: object
    shifts: tuple = ()
    table: dict | None = None  # {number free: [site positions]}
    busy_share: float = 0.0  # for coverage move-up
    records: dict = field(default_factory=dict)
    queue: list = field(default_factory=list)
    moves: int = 0
    diversions: int = 0

    def __post_init__(self):
        problem, layout = self.problem, self.layout
        self.classes = problem.classes or [None]
        self.ready = self.calls.minutes + self.calls.handling_minutes
        self.site_minutes = problem.times.dense(problem.times.minutes, fill=np.inf)
        further = [problem.site_ids.index(site) for site in self.settings.posts]
        further += [site for row in (self.table or {}).values() for site in row]
        self.posts = [*layout.stations, *sorted(set(further) - set(layout.stations))]
        self.places = [("site", site) for site in self.posts]
        self.places += [("way", n) for n in range(len(getattr(problem.waypoints, "between", ())))]
        kinds = sorted(
            layout.types, key=lambda kind: sum(self.suits(kind, c) for c in self.classes)
        )
        self.fleet = []
        for site in layout.stations:
            for kind in kinds:
                for lane in range(layout.counts[layout.types.index(kind), site]):
                    luck = availability_draws(
                        self.settings.seed, problem.site_ids[site], kind, lane
                    )
                    home = Drive(("site", site))
                    self.fleet.append(Vehicle(len(self.fleet), site, kind, luck, site, home))
        for vehicle in self.fleet if self.shifts else ():
            vehicle.state, vehicle.shift_end = "off", -math.inf

    # The ground.

    def between(self, a, b):
        """Hundredths of a minute."""
        ways = self.problem.waypoints
        if a == b:
            return 0
        if ways is None:
            minutes = (self.site_minutes[a[1]] + self.site_minutes[b[1]]).min()
        elif b[0] == "site":
            minutes = ways.to_sites[a[1] + (len(ways.between) if a[0] == "site" else 0), b[1], 0]
        else:
            minutes = (ways.from_sites if a[0] == "site" else ways.between)[a[1], b[1], 0]
        return round(minutes * 100)

    def to_zone(self, place, zone):
        if place[0] == "site":
            return self.site_minutes[place[1], zone]
        return float(self.problem.waypoints.to_zones[zone, place[1], 0])

    def where(self, vehicle, now):
        drive = vehicle.drive
        if now <= drive.start:
            return drive.origin, drive.lead
        if now >= drive.end:
            return drive.target, 0.0
        if drive.target is None:
            return drive.origin, drive.lead + now - drive.start
        whole = self.between(drive.origin, drive.target)
        share = (now - drive.start) / (drive.end - drive.start)
        past_origin = share * (drive.lead + whole / 100) - drive.lead
        if past_origin <= 0:
            return drive.origin, -past_origin
        part = math.floor(3200 * past_origin / whole + 0.5)
        if part in (0, 32):
            return drive.target if part else drive.origin, 0.0
        behind = whole * part // 32

        def miss(place):
            ahead = self.between(place, drive.target) - (whole - behind)
            return abs(self.between(drive.origin, place) - behind) + abs(ahead)

        return min(self.places, key=miss), 0.0

    def start_for(self, vehicle, zone, now):
        """As `where`, but no nearer to the zone than its drive so far can have brought it."""
        drive, (place, lead) = vehicle.drive, self.where(vehicle, now)
        if drive.target and drive.start < now < drive.end:
            whole = drive.lead + self.between(drive.origin, drive.target) / 100
            driven = whole * (now - drive.start) / (drive.end - drive.start)
            least = drive.lead + self.to_zone(drive.origin, zone) - driven
            lead = max(lead, least - self.to_zone(place, zone))
        return place, lead

    def traffic(self, now):
        speeds = self.settings.hourly_speeds or [1.0]
        return speeds[math.floor(now / 60) % len(speeds)]

    # The rules.

    def suits(self, kind, own):
        return not (own and own.vehicles and self.layout.typed) or kind in own.vehicles

    def share(self, vehicle, own):
        share, answers = 1.0, self.suits(vehicle.kind, own)
        for rule in self.settings.availability:
            site = self.problem.site_ids[vehicle.home]
            if site in (rule.sites or [site]) and vehicle.kind in (rule.types or [vehicle.kind]):
                if rule.reserved_for:
                    answers = self.suits(vehicle.kind, own) and own.name in rule.reserved_for
                if rule.share is not None and (not rule.classes or own.name in rule.classes):
                    share = rule.share
        return share * answers

    def is_there(self, vehicle, classes, now):
        luck = vehicle.luck[math.floor(now / 60) % len(vehicle.luck)]
        return any(luck < self.share(vehicle, own) for own in classes)

    def class_of(self, call):
        return self.classes[self.calls.call_class[call]]

    def could_ever(self, vehicle, call):
        reaches = self.site_minutes[vehicle.home, self.calls.zone[call]] < math.inf
        return reaches and self.share(vehicle, self.class_of(call)) > 0

    def may_answer(self, vehicle, call, now):
        return self.could_ever(vehicle, call) and self.is_there(vehicle, [self.class_of(call)], now)

    def turnout(self, vehicle, call, now):
        drive, own = vehicle.drive, self.class_of(call)
        if vehicle.state == "job" and now < drive.start:
            return drive.start - now
        standing = drive.start == math.inf and drive.lead == 0
        arrived = now >= drive.end or (standing and drive.origin == ("site", vehicle.post))
        step = "turnout" if vehicle.state == "free" and arrived else "turnout_on_road"
        for delay in reversed(self.problem.travel.delays):
            if (
                delay.step == step
                and hours_of_week(delay.days, delay.hours)[math.floor(now / 60) % 168]
                and (not delay.classes or own.name in delay.classes)
                and (not delay.sites or self.problem.site_ids[vehicle.post] in delay.sites)
            ):
                table = quantile_table(delay)
                return np.interp(self.calls.turnout_luck[call], np.linspace(0, 1, 2001), table)
        return 0.0

    # The events.

    def dispatch(self, call, now):
        own, options = self.class_of(call), []
        for vehicle in self.fleet:
            on_its_way = vehicle.state == "job" and now < vehicle.drive.end
            diverted = on_its_way and own and self.class_of(vehicle.call).name in own.diverts_from
            if (vehicle.state == "free" or diverted) and self.may_answer(vehicle, call, now):
                place, lead = self.start_for(vehicle, self.calls.zone[call], now)
                minutes = lead + self.to_zone(place, self.calls.zone[call])
                options.append((minutes, bool(diverted), vehicle.number))
        if options:
            self.send(self.fleet[min(options)[2]], call, now)
        elif self.settings.when_all_busy == "queue" and any(
            self.could_ever(vehicle, call) for vehicle in self.fleet
        ):
            self.queue.append(call)

    def send(self, vehicle, call, now):
        calls, problem, own = self.calls, self.problem, self.class_of(call)
        zone, ways = calls.zone[call], problem.waypoints
        left = vehicle.call if vehicle.state == "job" else None
        place, lead = self.start_for(vehicle, zone, now)
        turnout = self.turnout(vehicle, call, now)
        speed = self.traffic(now) * (own.speed_factor if own else 1)
        speed *= 1 if not own or own.siren else problem.travel.routine_speed_factor
        travel = typical = (lead + self.to_zone(place, zone)) / speed
        if problem.travel.spread_quantiles or (own and own.spread_quantiles):
            travel = typical * calls.travel_luck[call]
        elif problem.travel.distribution != "fixed":
            share = (1 + math.erf(calls.travel_luck[call] / 2**0.5)) / 2
            travel = float(problem.travel.durations(typical).quantile(share))
        service = own.service(problem.service) if own else problem.service
        stepped = service.scene_minutes is not None
        clear = now + calls.stay_minutes[call]
        clear += turnout + travel if stepped else service.travel_factor * travel
        taken = len(calls.to_hospital_minutes) and not math.isnan(calls.to_hospital_minutes[call])
        to_hospital = calls.to_hospital_minutes[call] / self.traffic(clear) if taken else math.nan
        clear += to_hospital + calls.handover_minutes[call] if taken else 0
        scene = ("way", ways.zone_place[zone]) if ways else None
        if not stepped:
            vehicle.ends_at = Drive(("site", vehicle.post))
        elif ways and taken:
            vehicle.ends_at = Drive(("way", ways.hospital_place[problem.transport.hospital[zone]]))
        elif ways:
            vehicle.ends_at = Drive(scene, ways.zone_exit_minutes[zone])
        else:
            vehicle.ends_at = Drive(("site", vehicle.post), self.site_minutes[vehicle.post, zone])
        vehicle.drive = Drive(place, lead, scene, now + turnout, now + turnout + travel)
        vehicle.state, vehicle.call, vehicle.until, vehicle.needs_post = "job", call, clear, False
        self.records[call] = Record(vehicle, now, turnout, travel, to_hospital, clear)
        if left is not None:
            self.diversions += 1
            del self.records[left]
            self.dispatch(left, now)

    def look_for_work(self, vehicle, now):
        own = [call for call in self.queue if self.may_answer(vehicle, call, now)]
        if vehicle.state == "free" and own:
            call = min(own, key=lambda call: (self.calls.call_class[call], self.ready[call], call))
            self.queue.remove(call)
            self.send(vehicle, call, now)

    def next_wake(self, vehicle, now):
        if vehicle.state == "free":
            driving = vehicle.drive.end if vehicle.drive.end < math.inf else -math.inf
            return max(vehicle.break_due, driving, now)
        return math.inf if vehicle.state == "off" else vehicle.until

    def wake(self, vehicle, now):
        was, must_return = vehicle.state, False
        if was == "job":
            vehicle.drive = vehicle.ends_at
            own = self.class_of(vehicle.call)
            service = own.service(self.problem.service) if own else self.problem.service
            must_return = service.scene_minutes is not None and not self.problem.dispatch_from_road
        if now >= vehicle.shift_end:
            vehicle.state = "off"
        elif must_return:
            vehicle.state, vehicle.until, vehicle.needs_post = "returning", now, True
        elif now >= vehicle.break_due:
            vehicle.state, vehicle.until = "break", now + self.settings.break_minutes
            vehicle.break_due = math.inf
        else:
            vehicle.state, vehicle.needs_post = "free", was in ("job", "break")
            self.look_for_work(vehicle, now)

    def change_shift(self, pool, minutes, now):
        own = [v for v in self.fleet if (self.problem.site_ids[v.home], v.kind) == pool]
        if not minutes:
            for vehicle in own:
                if vehicle.shift_end == now and vehicle.state != "job":
                    vehicle.state = "off"
            return
        ending = [v for v in own if v.shift_end == now]
        late = sorted((v for v in own if v.shift_end < now), key=lambda v: v.state != "off")
        vehicle = [*ending, *late][0]
        vehicle.shift_end = now + minutes
        due = now + 60 * self.settings.break_after_hours + 120 * (vehicle.number * GOLDEN % 1)
        fits = 0 < self.settings.break_minutes <= vehicle.shift_end - due
        vehicle.break_due = due if fits else math.inf
        if vehicle.state == "off":
            vehicle.state, vehicle.post, vehicle.needs_post = "free", vehicle.home, True
            vehicle.drive = Drive(("site", vehicle.home))
        self.look_for_work(vehicle, now)

    def move_up(self, now):
        def on_hand():
            free = (v for v in self.fleet if v.state in ("free", "returning"))
            return [v for v in free if self.is_there(v, self.classes, now)]

        while self.table:
            row = self.table[min(len(on_hand()), max(self.table))] if on_hand() else []
            filled = [v.post for v in on_hand() if not v.needs_post]
            options = [
                (lead + self.between(place, ("site", post)) / 100, v.number, order)
                for v in on_hand()
                if v.needs_post or (v.state == "free" and filled.count(v.post) > row.count(v.post))
                for place, lead in [self.where(v, now)]
                for order, post in enumerate(self.posts)
                if filled.count(post) < row.count(post)
            ]
            if not options:
                break
            self.drive_to(self.fleet[min(options)[1]], self.posts[min(options)[2]], now)
        for vehicle in self.fleet:
            if vehicle.needs_post and self.settings.move_up == "coverage":
                others = [v.post for v in on_hand() if v is not vehicle]
                self.drive_to(vehicle, max(self.posts, key=lambda p: self.cover([*others, p])), now)
            elif vehicle.needs_post:
                self.drive_to(vehicle, vehicle.home, now)

    def cover(self, posts):
        """The expected share on time, if the likeliest vehicle that is not busy goes."""
        if not hasattr(self, "chances"):
            self.chances = []
            for own in self.classes:
                problem = self.problem.for_class(own) if own else self.problem
                service = own.service(problem.service) if own else problem.service
                minutes = problem.times.dense(problem.times.minutes, fill=np.inf)
                in_time = problem.travel.probability(minutes, service.standard_minutes)
                self.chances.append((own.share if own else 1) * in_time)
        goes = (1 - self.busy_share) * self.busy_share ** np.arange(len(posts))
        shares = [goes @ -np.sort(-chance[posts], axis=0) for chance in self.chances]
        return round(self.problem.call_share @ sum(shares), 12)

    def drive_to(self, vehicle, post, now):
        place, lead = self.where(vehicle, now)
        self.moves += post != vehicle.post
        vehicle.post, vehicle.needs_post = post, False
        minutes = lead + self.between(place, ("site", post)) / 100
        end = now + minutes / (self.problem.travel.routine_speed_factor * self.traffic(now))
        vehicle.drive = Drive(place, lead, ("site", post), now, end) if minutes else Drive(place)
        if minutes and not self.problem.dispatch_from_road:
            vehicle.state, vehicle.until = "returning", end

    def shift_changes(self, first_week):
        pools = list(dict.fromkeys((self.problem.site_ids[v.home], v.kind) for v in self.fleet))
        starts = [(s.start, 0, pools.index((s.site_id, s.type)), -s.minutes) for s in self.shifts]
        crews = [
            start for start, s in zip(starts, self.shifts, strict=True) for _ in range(s.vehicles)
        ]
        ends = {((start - minutes) % WEEK, 1, pool, 0) for start, _, pool, minutes in starts}
        week = first_week
        while self.shifts:
            for minute, _, pool, minutes in sorted([*crews, *ends]):
                yield week * WEEK + minute, pools[pool], -minutes
            week += 1
        yield math.inf, None, 0

    def run(self):
        coming = sorted(range(len(self.ready)), key=lambda call: (self.ready[call], call))[::-1]
        changes = self.shift_changes(math.floor(self.ready.min() / WEEK) - 1)
        change, now, hour = next(changes), -math.inf, math.inf
        part_time = any(0 < (rule.share or 0) < 1 for rule in self.settings.availability)
        while coming or self.queue:
            waking = min(self.fleet, key=lambda vehicle: self.next_wake(vehicle, now))
            now, kind = min(
                (change[0], 0),
                (self.next_wake(waking, now), 1),
                (hour if self.queue and part_time else math.inf, 2),
                (self.ready[coming[-1]] if coming else math.inf, 3),
            )
            if not self.queue or kind == 2:
                hour = 60 * (math.floor(now / 60) + 1)
            if kind == 0:
                self.change_shift(change[1], change[2], now)
                change = next(changes)
            elif kind == 1:
                self.wake(waking, now)
            elif kind == 2:
                for vehicle in self.fleet:
                    if self.queue:
                        self.look_for_work(vehicle, now)
                        self.move_up(now)
            else:
                self.dispatch(coming.pop(), now)
            self.move_up(now)
        return self.records

    def response_minutes(self):
        """From each call to its arrival; inf where there was none."""
        minutes = np.full(len(self.ready), np.inf)
        for call, own in self.records.items():
            minutes[call] = own.dispatched + own.turnout + own.travel - self.calls.minutes[call]
        return minutes

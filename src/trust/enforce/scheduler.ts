/** Decides which probe goes when: within each packet's budget, the router's rate and the far routers' ICMP limits. */
import { Alarm } from "../../rip/alarm.js";
import type { Link } from "../../rip/interfaces.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Clock } from "../../rip/ports.js";
import type { Address } from "../../wire/address.js";
import type { Prober } from "../prober.js";
import { read } from "../reading.js";
import { AnswerRoom } from "./answer-room.js";
import { BACKGROUND, Docket, isUrgent, type Place, type Queue, URGENT } from "./docket.js";
import type { Dossier } from "./dossier.js";

/** The room for answers that a probe needs: to go on with a task, and to begin one in the background. */
const ROOM_TO_CONTINUE = 2;
const ROOM_TO_BEGIN = 4;
/** No background task begins while this many probes from its source are unanswered. */
const MAX_IN_FLIGHT = 8;
/** Routine checks leave credit for half of the neighbour's claims, up to this, so that challenges need not wait. */
const KEPT_FOR_CHALLENGES = 20;
const NEVER_LENT = 5;
/** How far into a background queue to look for a dossier that is ready. */
const LOOK_AHEAD = 8;

export interface SchedulerClient {
  updatePeriod(): number;
  neighbors(): readonly Neighbor[];
  sourceFor(link: Link, attempt: number): Address;
  /** An address of the prefix that has answered through another neighbour, or 0. */
  sharedAddress(dossier: Dossier): Address;
  isWorthChecking(dossier: Dossier): boolean;
  probed(dossier: Dossier): void;
  /** The dossier has fallen quiet, or has a new verdict or task. */
  progressed(dossier: Dossier): void;
}

interface Desk {
  readonly docket: Docket;
  readonly alarm: Alarm;
  /** The desks that wait for this neighbour's next packet. */
  readonly starved: Set<Desk>;
}

export class Scheduler {
  private readonly desks = new WeakMap<Neighbor, Desk>();
  private readonly rooms = new Map<Address, AnswerRoom>();
  private stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
    private readonly client: SchedulerClient,
  ) {}

  hasRoom(neighbor: Neighbor, queue: Queue): boolean {
    return this.deskOf(neighbor).docket.hasRoom(queue);
  }

  queueOf(dossier: Dossier): Queue | undefined {
    return this.deskOf(dossier.neighbor).docket.placeOf(dossier)?.queue;
  }

  place(dossier: Dossier, queue: Queue, delay = 0, sponsor?: Neighbor): void {
    const { docket, alarm } = this.deskOf(dossier.neighbor);
    const dueAt = this.clock.now() + delay;
    docket.add(dossier, { queue, dueAt, sponsor });
    alarm.setFor(dueAt);
  }

  remove(dossier: Dossier): void {
    this.deskOf(dossier.neighbor).docket.remove(dossier);
    dossier.begin(undefined);
  }

  /** A packet from this neighbour pays for this many probes. */
  earn(neighbor: Neighbor, probes: number): void {
    const { docket, starved } = this.deskOf(neighbor);
    const now = this.clock.now();
    docket.earn(probes, now, this.client.updatePeriod());
    if (starved.size === 0) return;
    for (const desk of starved) desk.alarm.setFor(now);
    starved.clear();
  }

  stop(): void {
    this.stopped = true;
  }

  private deskOf(neighbor: Neighbor): Desk {
    const known = this.desks.get(neighbor);
    if (known) return known;
    const alarm = new Alarm(this.clock, () => this.work(desk));
    const desk: Desk = { docket: new Docket(neighbor), alarm, starved: new Set() };
    this.desks.set(neighbor, desk);
    return desk;
  }

  private roomOf(source: Address): AnswerRoom {
    const room = this.rooms.get(source) ?? new AnswerRoom();
    this.rooms.set(source, room);
    return room;
  }

  private work(desk: Desk): void {
    const { neighbor } = desk.docket;
    if (this.stopped || neighbor.gone) return;
    const sources = [this.client.sourceFor(neighbor.link, 0), this.client.sourceFor(neighbor.link, 1)] as const;
    while (this.sendNext(desk, sources));
  }

  /** Sends the most urgent probe that is ready. If there is none, makes sure of a wake-up and returns false. */
  private sendNext(desk: Desk, sources: readonly [Address, Address]): boolean {
    const { docket } = desk;
    const now = this.clock.now();
    if (this.prober.freeAt() > now) {
      desk.alarm.setFor(this.prober.freeAt());
      return false;
    }
    let wakeAt = Infinity;
    const sendsFor = (dossier: Dossier, place: Place): boolean => {
      const source = sources[dossier.sent % 2 === 0 ? 0 : 1];
      const readyAt = this.readyAt(dossier, place, this.roomOf(source));
      if (readyAt > now) wakeAt = Math.min(wakeAt, readyAt);
      if (readyAt > now || !this.pay(desk, place, now)) return false;
      this.send(desk, dossier, place, source);
      return true;
    };
    // A claim that has just come must not wait behind hundreds that are being tried again.
    for (const isNew of [true, false]) {
      for (const queue of URGENT) {
        for (const [dossier, place] of docket.queues[queue]) {
          if (isNew === (dossier.sent === 0) && sendsFor(dossier, place)) return true;
        }
      }
    }
    for (const [dossier, place] of docket.queues.tie) if (sendsFor(dossier, place)) return true;
    for (let offset = 0; offset < BACKGROUND.length; offset++) {
      const turn = (docket.turn + offset) % BACKGROUND.length;
      let looks = 0;
      for (const [dossier, place] of docket.queues[BACKGROUND[turn] ?? "routine"]) {
        if (!dossier.task && place.dueAt <= now && !this.client.isWorthChecking(dossier)) docket.remove(dossier);
        else if (sendsFor(dossier, place)) {
          docket.turn = turn + 1;
          return true;
        } else if (++looks === LOOK_AHEAD) break;
      }
    }
    desk.alarm.setFor(wakeAt);
    return false;
  }

  private readyAt(dossier: Dossier, place: Place, room: AnswerRoom): number {
    if (dossier.task && !dossier.wantsProbe()) return Infinity;
    // An answer is good whatever the room, so the first probe of an urgent task takes its chance.
    if (isUrgent(place.queue) && dossier.sent === 0) return place.dueAt;
    const continues = dossier.sent > 0 || (dossier.task !== undefined && dossier.task !== "check");
    if (continues) return Math.max(place.dueAt, this.roomTime(room, ROOM_TO_CONTINUE));
    if (room.inFlight >= MAX_IN_FLIGHT) return Math.max(place.dueAt, this.clock.now() + 1000);
    return Math.max(place.dueAt, this.roomTime(room, ROOM_TO_BEGIN));
  }

  /** Awaited probes may be another desk's, whose end will not wake this one: so never wait for ever. */
  private roomTime(room: AnswerRoom, answers: number): number {
    return Math.min(room.timeOf(answers), this.clock.now() + 1000);
  }

  private pay(desk: Desk, { queue, sponsor }: Place, now: number): boolean {
    const payers = sponsor ? [desk, this.deskOf(sponsor)] : [desk];
    const kept = queue === "routine" ? Math.min(KEPT_FOR_CHALLENGES, desk.docket.neighbor.claims / 2) : 0;
    const period = this.client.updatePeriod();
    let payer = payers.find(({ docket }) => docket.credit(now, period) > kept);
    // The neighbour on a link that has just come up has saved nothing, and has the most to prove.
    if (!payer && isUrgent(queue) && now < desk.docket.neighbor.link.upSince + period) {
      payer = this.client
        .neighbors()
        .map((each) => this.deskOf(each))
        .find(({ docket }) => docket.savings(now, period) > NEVER_LENT);
    }
    if (payer) payer.docket.spend();
    else for (const { starved } of payers) starved.add(desk);
    return payer !== undefined;
  }

  private send(desk: Desk, dossier: Dossier, place: Place, source: Address): void {
    const { clock, client } = this;
    if (!dossier.task) dossier.begin("check");
    const probe = { gateway: dossier.gateway, source, ...dossier.nextProbe(client.sharedAddress(dossier)) };
    const { generation } = dossier;
    const isCurrent = () => !this.stopped && dossier.generation === generation;
    const room = this.roomOf(source);
    const sentAt = clock.now();
    let awaited = true;
    const stopAwaiting = () => {
      if (awaited) room.awaited--;
      awaited = false;
      desk.alarm.setFor(clock.now());
    };
    room.awaited++;
    room.inFlight++;
    dossier.sent++;
    dossier.inFlight++;
    place.dueAt = sentAt + this.prober.timerFor(probe.ttl);
    client.probed(dossier);
    this.prober.send(probe, {
      overdue: () => {
        stopAwaiting();
        if (!isCurrent() || dossier.quiet) return;
        dossier.quiet = true;
        client.progressed(dossier);
      },
      finished: (answer) => {
        stopAwaiting();
        room.inFlight--;
        if (answer && answer.kind !== "returned") room.answered(clock.now());
        if (!isCurrent()) return;
        dossier.inFlight--;
        if (!answer && !room.wasOpenSince(sentAt)) return;
        dossier.note({ probe, answer, time: clock.wallTime() });
        dossier.absorb(probe.address, read(probe, answer), client.sharedAddress(dossier));
        if (dossier.generation === generation) return;
        place.dueAt = 0;
        dossier.checkedAt = clock.now();
        client.progressed(dossier);
      },
    });
  }
}

/** The paths, by their claims. A claim that is trusted on first use gets a `Path` only when its prefix is first checked. */
import type { Claim, ClaimTable } from "../../rip/claims.js";
import { NONE, RowMap } from "../../rip/columns.js";
import type { Clock } from "../../runtime/clock.js";
import type { Crowds } from "./crowds.js";
import { newPath, type Path } from "./path.js";

export class PathTable {
  private readonly paths = new RowMap<Path>();

  constructor(
    private readonly claims: ClaimTable,
    private readonly clock: Clock,
    private readonly crowds: Crowds,
  ) {}

  get(claim: Claim): Path | undefined {
    return this.paths.get(claim);
  }

  /** Returns the claim's path, and creates it if there is none. */
  open(claim: Claim): Path {
    const { claims } = this;
    const path = this.paths.get(claim) ?? newPath(claim, claims.route(claim), claims.neighbor(claim), this.clock.now());
    this.paths.set(claim, path);
    return path;
  }

  close(path: Path): void {
    path.onClaimGone();
    this.paths.set(path.claim, undefined);
    this.crowds.removeFromSample(path);
  }

  /** The other paths with which the claim's path is compared. In a crowd, one of each compared pair is in the sample. */
  alternativesOf(claim: Claim): readonly Path[] {
    const { claims } = this;
    const route = claims.route(claim);
    const sample = this.crowds.sampleOf(route);
    if (sample && !sample.some((path) => path.claim === claim)) return sample;
    const alternatives: Path[] = [];
    for (let other = claims.first(route); other !== NONE; other = claims.next(other)) {
      const path = other !== claim && this.paths.get(other);
      if (path) alternatives.push(path);
    }
    return alternatives;
  }

  /** The other paths whose answers can count against the claim. In a crowd, these are only the sample's. */
  referencesFor(claim: Claim): readonly Path[] {
    const sample = this.crowds.sampleOf(this.claims.route(claim));
    return sample?.filter((path) => path.claim !== claim) ?? this.alternativesOf(claim);
  }

  /** Tells the other paths to the prefix that this claim has come, changed or gone. */
  notifyAlternatives(claim: Claim): void {
    const route = this.claims.route(claim);
    if (this.crowds.sampleOf(route)) this.crowds.onAlternativesChanged(route);
    else for (const path of this.alternativesOf(claim)) path.onAlternativesChanged(this.clock.now());
  }
}

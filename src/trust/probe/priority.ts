/** Why a path is to be checked. The scheduler serves a lower number first. */
export const Priority = {
  /** A comparison of two paths has begun, or an alert waits for this check. */
  comparison: 1,
  /** The claim would take traffic from a protected prefix, and fails both triangle checks. */
  probablyInvalid: 2,
  /** The claim would take traffic from a protected prefix. */
  wouldTakeTraffic: 3,
  /** The claim would take traffic from an unprotected prefix, has stopped answering, or is a suspect's. */
  contested: 4,
  /** The path is in use, and has never been checked. */
  firstCheck: 5,
  /** The last check was inconclusive, or the path is a spare that has never been checked. */
  retry: 6,
  /** The path is silent, perhaps only because it has had no UDP probe. It waits until the budget has one to spare. */
  udpRetry: 7,
  /** The path has been checked before, and something has changed since. */
  afterChange: 8,
  /** The path is settled, and takes its turn in the endless round of rechecks. */
  routine: 9,
  /** The path is settled, and a check of it shows little: it is silent, or ends at the neighbor. */
  idle: 10,
} as const;
export type Priority = (typeof Priority)[keyof typeof Priority];

/** An urgent check decides where traffic goes. It starts at once, and the others wait for the budget. */
export const isUrgent = (priority: Priority): boolean => priority <= Priority.contested;

export const isSettled = (priority: Priority): boolean => priority >= Priority.routine;

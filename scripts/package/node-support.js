// The packages include the Node that builds them, so they get security fixes only while that Node does.

/** The last day of support for each major version, from schedule.json in the nodejs/Release repository. */
const END_OF_LIFE = new Map([
  [20, "2026-04-30"],
  [21, "2024-06-01"],
  [22, "2027-04-30"],
  [23, "2025-06-01"],
  [24, "2028-04-30"],
  [25, "2026-06-01"],
  [26, "2029-04-30"],
  [27, "2030-04-30"],
]);

/**
 * Returns a warning unless this version of Node is known to be supported at the given time.
 * @param {string} version as in `process.version`
 * @param {Date} now
 */
export function endOfLifeWarning(version, now) {
  const major = Number.parseInt(version.slice(1), 10);
  const today = now.toISOString().slice(0, 10);
  const end = END_OF_LIFE.get(major);
  if (end && today <= end) return undefined;
  const subject = `the packages include Node.js ${version}`;
  if (major > Math.max(...END_OF_LIFE.keys()))
    return `${subject}, whose end of life is not known here. Look it up in Node's release schedule, and add it to scripts/package/node-support.js`;
  const ended = end ? `reached its end of life on ${end}` : "has reached its end of life";
  return `${subject}, which ${ended} and gets no more security fixes. Build them with a release that is still supported`;
}

import { randomBytes } from "node:crypto";
import { type Identity, KEY_SIZE, publicKeyOf } from "../../peers/keys.js";
import type { PeerSettings } from "../../peers/peers.js";
import { formatIdentity, formatKeyring } from "../../settings/key-files.js";

/** Too long to be a node's name. */
const OPERATOR = "the-lab-operator";

export const KEY_FILES = { "key-file": "router.key", keyring: "keyring.yaml" };

export interface LabKeys {
  readonly operator: Identity;
  readonly routers: ReadonlyMap<string, PeerSettings>;
}

export function makeKeys(names: readonly string[]): LabKeys {
  const operator = { id: OPERATOR, secret: randomBytes(KEY_SIZE) };
  const identities = names.map((id) => ({ id, secret: randomBytes(KEY_SIZE) }));
  const keyring = new Map(
    [operator, ...identities].map(({ id, secret }) => [id, { key: publicKeyOf(secret), operator: id === OPERATOR }]),
  );
  return { operator, routers: new Map(identities.map((identity) => [identity.id, { identity, keyring }])) };
}

export function keyFilesOf({ identity, keyring }: PeerSettings): Record<string, string> {
  return { [KEY_FILES["key-file"]]: formatIdentity(identity), [KEY_FILES.keyring]: formatKeyring(keyring) };
}

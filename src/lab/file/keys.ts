/** Generates the signing keys of a lab's routers and of its operator. */
import { createHmac } from "node:crypto";
import { type Identity, publicKeyOf } from "../../peers/keys.js";
import type { PeerSettings } from "../../peers/peers.js";
import { formatIdentity, formatKeyring } from "../../settings/key-files.js";
import type { Prefix } from "../../wire/address.js";

/** The operator's id. It cannot collide with a node's name, because those contain no dots. */
const OPERATOR = "the.lab.operator";

export const KEY_FILES = { "key-file": "router.key", keyring: "keyring.yaml" };

export interface LabKeys {
  readonly operator: Identity;
  readonly routers: ReadonlyMap<string, PeerSettings>;
}

/** Derives the keys from the secret `seed`, so that a later command on the same lab derives the same keys. */
export function makeKeys(names: readonly string[], seed: string, ownedBy: (name: string) => Prefix[]): LabKeys {
  const identityOf = (id: string) => ({ id, secret: createHmac("sha256", seed).update(id).digest() });
  const operator = identityOf(OPERATOR);
  const identities = names.map(identityOf);
  const keyring = new Map(
    [operator, ...identities].map(({ id, secret }) => [
      id,
      { key: publicKeyOf(secret), operator: id === OPERATOR, owns: ownedBy(id) },
    ]),
  );
  return { operator, routers: new Map(identities.map((identity) => [identity.id, { identity, keyring }])) };
}

export function keyFilesOf({ identity, keyring }: PeerSettings): Record<string, string> {
  return { [KEY_FILES["key-file"]]: formatIdentity(identity), [KEY_FILES.keyring]: formatKeyring(keyring) };
}

/** Lets a group of users connect to a Unix socket, without any capability. */
import { chmodSync, lchownSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { codeOf } from "../settings/user-error.js";
import { lastError, lsetxattr } from "./libc.js";

const ACL_VERSION = 2;
const AclTag = { owner: 0x01, owningGroup: 0x04, namedGroup: 0x08, mask: 0x10, others: 0x20 } as const;
const READ_WRITE = 6;
const SEARCHABLE_BY_GROUP_OR_OTHERS = 0o011;

/** Encodes the POSIX ACL that lets the owner and this group in, and nobody else. */
function aclFor(gid: number): Buffer {
  const entries = [
    [AclTag.owner, READ_WRITE, 0],
    [AclTag.owningGroup, 0, 0],
    [AclTag.namedGroup, READ_WRITE, gid],
    [AclTag.mask, READ_WRITE, 0],
    [AclTag.others, 0, 0],
  ] as const;
  const acl = Buffer.alloc(4 + 8 * entries.length);
  let offset = acl.writeUInt32LE(ACL_VERSION);
  for (const [tag, permissions, id] of entries) {
    offset = acl.writeUInt16LE(tag, offset);
    offset = acl.writeUInt16LE(permissions, offset);
    offset = acl.writeUInt32LE(id, offset);
  }
  return acl;
}

/**
 * Gives a socket of ours to the group. That needs CAP_CHOWN or membership, and the packaged service has neither, so the
 * alternative is an ACL, which any owner may set. Throws if both fail.
 */
export function openToGroup(path: string, gid: number): void {
  try {
    lchownSync(path, -1, gid);
    chmodSync(path, 0o660);
  } catch (error) {
    const acl = aclFor(gid);
    if (lsetxattr(path, "system.posix_acl_access", acl, acl.length, 0) === 0) return;
    throw new Error(
      `its group cannot be changed (${codeOf(error)}), and no ACL can be set (${lastError()}). Add the daemon to the group, with SupplementaryGroups= in the unit or --group-add in Docker`,
    );
  }
}

/** Returns the nearest directory above the file that only its owner may enter, if there is one. */
export function privateFolderAbove(path: string): string | undefined {
  for (let folder = realpathSync(dirname(path)); folder !== "/"; folder = dirname(folder))
    if ((statSync(folder).mode & SEARCHABLE_BY_GROUP_OR_OTHERS) === 0) return folder;
  return undefined;
}

/**
 * A user namespace that was made without privileges has one user and one group, and lets nobody set the list of groups.
 * A program that gives up root as it starts, as Debian's tcpdump does, ends there. Its root is only the user who made
 * the namespace, so there is nothing to give up. This lets such calls succeed, and change nothing.
 */
import { pinned, prctl, SystemError } from "./libc.js";

const PR_SET_SECCOMP = 22;
const PR_SET_NO_NEW_PRIVS = 38;
const SECCOMP_MODE_FILTER = 2;
const Op = { load: 0x20, jumpIfEqual: 0x15, return: 0x06 } as const;
const ALLOW = 0x7fff0000;
/** "Fail with this error number", and the number is zero. */
const SUCCEED = 0x00050000;

/** setuid, setgid, setreuid, setregid, setgroups, setresuid, setresgid, and the forms of chown. */
const GENERIC_CALLS = [146, 144, 145, 143, 159, 147, 149, 54, 55];
const CALLS: Record<string, { architecture: number; calls: number[] } | undefined> = {
  x64: { architecture: 0xc000003e, calls: [105, 106, 113, 114, 116, 117, 119, 92, 93, 94, 260] },
  arm64: { architecture: 0xc00000b7, calls: GENERIC_CALLS },
  riscv64: { architecture: 0xc00000f3, calls: GENERIC_CALLS },
};

/** For this thread and all that it starts from now on, which can gain no privilege either. */
export function stayOneUser(): void {
  const known = CALLS[process.arch];
  if (!known) throw new SystemError("seccomp", "ENOSYS");
  const { architecture, calls } = known;
  const program = [
    [Op.load, 0, 0, 4],
    [Op.jumpIfEqual, 0, calls.length + 1, architecture],
    [Op.load, 0, 0, 0],
    ...calls.map((call, at) => [Op.jumpIfEqual, calls.length - at, 0, call]),
    [Op.return, 0, 0, ALLOW],
    [Op.return, 0, 0, SUCCEED],
  ];
  // A `struct sock_fprog`, and behind it the instructions.
  const { bytes, address } = pinned(16 + 8 * program.length);
  bytes.writeUInt16LE(program.length, 0);
  bytes.writeBigUInt64LE(address + 16n, 8);
  for (const [at, [code = 0, ifTrue = 0, ifFalse = 0, value = 0]] of program.entries()) {
    bytes.set([code, 0, ifTrue, ifFalse], 16 + 8 * at);
    bytes.writeUInt32LE(value, 20 + 8 * at);
  }
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, null, 0, 0) < 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, bytes, 0, 0) < 0)
    throw new SystemError("seccomp");
}

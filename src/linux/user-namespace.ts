/**
 * A user namespace that was made without privileges has one user and one group, and lets nobody set the list of groups.
 * A program that gives up root as it starts, as Debian's tcpdump does, ends there. Its root is only the user who made
 * the namespace, so there is nothing to give up. This lets such calls succeed, and change nothing.
 */
import { BPF, type FilterStep, prctl, programOf, SystemError } from "./libc.js";

const PR_SET_SECCOMP = 22;
const PR_SET_NO_NEW_PRIVS = 38;
const SECCOMP_MODE_FILTER = 2;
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
export function ignoreUserChanges(): void {
  const known = CALLS[process.arch];
  if (!known) throw new SystemError("seccomp", "ENOSYS");
  const { architecture, calls } = known;
  const bytes = programOf([
    [BPF.loadWord, 0, 0, 4],
    [BPF.ifEqual, 0, calls.length + 1, architecture],
    [BPF.loadWord, 0, 0, 0],
    ...calls.map((call, at): FilterStep => [BPF.ifEqual, calls.length - at, 0, call]),
    [BPF.keep, 0, 0, ALLOW],
    [BPF.keep, 0, 0, SUCCEED],
  ]);
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, null, 0, 0) < 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, bytes, 0, 0) < 0)
    throw new SystemError("seccomp");
}

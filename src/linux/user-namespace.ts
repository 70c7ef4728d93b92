/**
 * An unprivileged user namespace has one user and one group, and does not allow `setgroups`. A program that drops root
 * as it starts, as Debian's tcpdump does, therefore fails in it. But root there is only the user who created the
 * namespace, so there is nothing to drop. This seccomp filter makes such calls succeed without any effect.
 */
import { BPF, type BpfInstruction, encodeFilter, prctl, SystemError } from "./libc.js";

const PR_SET_SECCOMP = 22;
const PR_SET_NO_NEW_PRIVS = 38;
const SECCOMP_MODE_FILTER = 2;
const ALLOW = 0x7fff0000;
/** SECCOMP_RET_ERRNO with an error number of zero, which skips the call and reports success. */
const SUCCEED = 0x00050000;

/** The numbers of setuid, setgid, setreuid, setregid, setgroups, setresuid, setresgid, and the forms of chown. */
const GENERIC_CALLS = [146, 144, 145, 143, 159, 147, 149, 54, 55];
const CALLS: Record<string, { architecture: number; calls: number[] } | undefined> = {
  x64: { architecture: 0xc000003e, calls: [105, 106, 113, 114, 116, 117, 119, 92, 93, 94, 260] },
  arm64: { architecture: 0xc00000b7, calls: GENERIC_CALLS },
  riscv64: { architecture: 0xc00000f3, calls: GENERIC_CALLS },
};

/**
 * Installs the filter for this thread and all that it starts from now on. They can no longer gain privileges either.
 */
export function ignoreUserChanges(): void {
  const known = CALLS[process.arch];
  if (!known) throw new SystemError("seccomp", "ENOSYS");
  const { architecture, calls } = known;
  const bytes = encodeFilter([
    [BPF.loadWord, 0, 0, 4],
    [BPF.ifEqual, 0, calls.length + 1, architecture],
    [BPF.loadWord, 0, 0, 0],
    ...calls.map((call, at): BpfInstruction => [BPF.ifEqual, calls.length - at, 0, call]),
    [BPF.return, 0, 0, ALLOW],
    [BPF.return, 0, 0, SUCCEED],
  ]);
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, null, 0, 0) < 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, bytes, 0, 0) < 0)
    throw new SystemError("seccomp");
}

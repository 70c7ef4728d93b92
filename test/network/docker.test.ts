import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { GenericContainer, Network, Wait } from "testcontainers";
import { beforeAll, describe, test } from "vitest";
import { isInstalled, run, waitFor } from "../../src/lab/backends/commands.js";
import { ensureImage, IMAGES } from "../../src/lab/backends/docker/image.js";
import { fileWith, RIPTP, scratch } from "../support/files.js";
import { need } from "../support/kernel-world.js";
import { failuresOf, labCommand } from "../support/labs.js";
import { follow } from "../support/reader.js";

const CAPABILITIES = ["NET_ADMIN", "NET_RAW", "NET_BIND_SERVICE"];

beforeAll(async () => {
  if (!process.env.DOCKER_HOST || !isInstalled("docker")) return;
  for (const target of ["lab", "router"]) await ensureImage(target, () => {});
}, 600_000);

describe.concurrent("in Docker", () => {
  test("two routers with three capabilities learn and verify each other's networks", async (context) => {
    need(context, "docker");
    const far = basename(scratch(context));
    await run(["docker", "network", "create", "--internal", "--subnet", "192.0.2.0/24", far]);
    context.onTestFinished(() => run(["docker", "network", "rm", far]));
    const shared = await new Network().start();
    context.onTestFinished(() => shared.stop());
    const start = async () => {
      const router = await new GenericContainer(IMAGES.router)
        .withDroppedCapabilities("ALL")
        .withAddedCapabilities(...CAPABILITIES)
        .withNetwork(shared)
        .withWaitStrategy(Wait.forLogMessage("started"))
        .start();
      context.onTestFinished(() => router.stop());
      return router;
    };
    const a = await start();
    const b = await start();
    await run(["docker", "network", "connect", far, b.getId()]);
    const trust = async () =>
      JSON.parse((await a.exec(["riptp", "show", "routes", "--json"])).stdout).find(
        (route) => route.prefix === "192.0.2.0/24",
      )?.trust;
    await context.expect.poll(trust, { timeout: 90_000, interval: 500 }).toBe("verified");
    context
      .expect(await run(["docker", "inspect", "--format={{range .Mounts}}{{.Destination}}{{end}}", a.getId()]))
      .toContain("/var/lib/riptp");
    const check = JSON.parse(await run(["docker", "inspect", "--format={{json .Config.Healthcheck.Test}}", a.getId()]));
    // A container inherits ip_forward from the machine. With one link it attracts no traffic, and is healthy either way.
    context.expect(await a.exec(["sh", "-c", check[1]])).toMatchObject({ exitCode: 0, stdout: "No problems.\n" });
    context.expect((await a.exec(["tcpdump", "--version"])).exitCode).toBe(0);
  });

  test("a member of read-only-group can look, although the router has no capability to change a file's group", async (context) => {
    need(context, "docker");
    const content = "interfaces: [eth0]\nread-only-group: 4242\n";
    const router = await new GenericContainer(IMAGES.router)
      .withDroppedCapabilities("ALL")
      .withAddedCapabilities(...CAPABILITIES)
      .withCopyContentToContainer([{ content, target: "/riptp.yaml" }])
      .withCommand(["run", "--config", "/riptp.yaml"])
      .withWaitStrategy(Wait.forLogMessage("started"))
      .start();
    context.onTestFinished(() => router.stop());
    const as = async (user, ...argv) => (await router.exec(["riptp", ...argv], { user })).output;
    context.expect(await as("4000:4242", "show", "interfaces")).toContain("eth0");
    context.expect(await as("4000:4242", "reload")).toContain("can only look");
    context.expect(await as("4000:4000", "show", "interfaces")).toContain("belongs to another user");
  });

  test("the demonstration lab passes, and its captures contain the probes and their answers", async (context) => {
    need(context, "docker", "tcpdump");
    const lab = labCommand(context);
    const out = scratch(context);
    context.expect(failuresOf(await lab("run", "liar", "--backend", "docker", "--out", out, "--json"))).toEqual([]);
    const frames = await run(["tcpdump", "-nr", join(out, "alice_mallory.pcap")]);
    context.expect(frames).toMatch(/> 172\.20\.0\.1\.33\d+: UDP[\s\S]*ICMP time exceeded/);
    context.expect(readdirSync(lab.folder)).toEqual([]);
  });

  test("BIRD, FRR, a LAN and a host run as they do in namespaces", async (context) => {
    need(context, "docker", "bird", "ripd");
    context.expect(failuresOf(await labCommand(context)("run", "mixed", "--backend", "docker", "--json"))).toEqual([]);
  });

  test("BIRD, FRR, a LAN and a host run in both families", async (context) => {
    need(context, "docker", "bird", "ripd");
    const played = await labCommand(context)("run", "test/support/dual-stack.yaml", "--backend", "docker", "--json");
    context.expect(failuresOf(played)).toEqual([]);
  });

  test("a node's shell resolves the other nodes' names, and has its own birdc or vtysh", async (context) => {
    need(context, "docker", "bird", "ripd");
    const lab = labCommand(context);
    const text = "routers: {b: bird, f: frr}\nlinks: [b f]\nexpectations: [{converged: true}]";
    const up = await lab("up", fileWith(text, "l.yaml", scratch(context)), "--backend", "docker", "--json");
    context.expect([failuresOf(up), failuresOf(await lab("play", "--json"))]).toEqual([[], []]);
    const shell = (node, script) => run(lab.command("exec", node), script);
    context.expect(await shell("b", "birdc show route")).toContain("10.255.0.2/32");
    context.expect(await shell("f", "vtysh -c 'show ip rip'")).toContain("10.255.0.1/32");
    context.expect(await shell("b", `node -e 'dns.lookup("f", console.log)'`)).toContain("10.255.0.2");
  });

  test("`docker logs` shows each router's log even after a restart, and `docker exec` reaches its daemon", async (context) => {
    need(context, "docker", "bird");
    const lab = labCommand(context);
    const text = "routers: {r: riptp, b: bird}\nlinks: [r b]\ntimeline: [{stop: r}, {start: r}]";
    const up = await lab("up", fileWith(text, "l.yaml", scratch(context)), "--backend", "docker", "--play", "--json");
    context.expect(failuresOf(up)).toEqual([]);
    const container = (node) => `${readdirSync(lab.folder)[0]}-${node}`;
    const eventually = (...argv) => context.expect.poll(() => run(["docker", ...argv]), { timeout: 30_000 });
    await eventually("logs", container("r")).toMatch(/"started".*"stopped: .*"started"/s);
    await eventually("logs", container("b")).toMatch(/Started/);
    await eventually("exec", container("r"), "riptp", "show", "neighbors").toMatch(/to-b/);
  });

  test("the README's lab works as written", async (context) => {
    need(context, "docker");
    await follow(context, "README.md", "A lab in Docker");
  });

  test("`lab down` removes what a killed run has left behind", async (context) => {
    need(context, "docker");
    const lab = labCommand(context);
    const file = fileWith("topology: {line: 2}\ntimeline: [{say: ready}, {wait: 600}]", "l.yaml", scratch(context));
    const child = spawn(process.execPath, [RIPTP, "lab", "run", file, "--backend", "docker"], {
      env: { ...process.env, TMPDIR: lab.folder },
    });
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    await waitFor(() => output.includes("ready"), 120);
    child.kill("SIGKILL");
    await once(child, "exit");
    const filter = ["--quiet", "--filter", `label=riptp.lab=${readdirSync(lab.folder)[0]}`];
    const left = async () =>
      `${await run(["docker", "ps", "--all", ...filter])}${await run(["docker", "network", "ls", ...filter])}`.match(
        /\S+/g,
      );
    context.expect(await left()).toHaveLength(3);
    await lab("down");
    context.expect([await left(), readdirSync(lab.folder)]).toEqual([null, []]);
  });

  test("an exported Compose file comes up and converges", async (context) => {
    need(context, "docker", "docker-compose", "bird", "ripd");
    const out = scratch(context);
    await labCommand(context)("export", "mixed", "--out", out);
    const compose = (...argv) => run(["docker-compose", "-f", join(out, "docker-compose.yml"), ...argv]);
    context.onTestFinished(() => compose("down", "--timeout", "1"), 120_000);
    await compose("up", "--detach");
    const container = (await compose("ps", "-q", "alice")).trim();
    const routes = () => run(["docker", "exec", container, "riptp", "show", "routes"]).catch(String);
    await context.expect.poll(routes, { timeout: 90_000, interval: 500 }).toMatch(/172.20.0.0\/24 +\S+ +office +4 /);
  });
});

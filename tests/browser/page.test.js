// The live page and the report in headless Chromium. Set CHROMIUM if it is not `chromium` on PATH,
// and LIGHTLOOP to test another binary than the debug build.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const BINARY =
  process.env.LIGHTLOOP ?? resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/lightloop");
const DEMO = join(ROOT, "configs/demo.toml");
const HOSTILE = `</h1></title><img src=x onerror="document.body.remove()"><script>1</script> &amp; ${"W".repeat(300)}`;

let browser;
before(async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
});
after(() => browser.close());

/** A scratch folder with a server on its journal, and a tab in which any error fails the test. */
async function lab(t, viewport = { width: 1400, height: 900 }) {
  const cwd = mkdtempSync(join(tmpdir(), "lightloop-"));
  const children = [];
  const start = (...args) => children[children.push(spawn(BINARY, args, { cwd })) - 1];
  const command = (...args) => JSON.parse(execFileSync(BINARY, [...args, "--json"], { cwd, stdio: "pipe" }));
  async function serve(address) {
    const server = start("watch", "--json", "--listen", address);
    return { server, url: JSON.parse(await once(server.stdout, "data")).url };
  }
  const { server, url } = await serve("127.0.0.1:0");
  const page = await browser.newPage({ viewport });
  const [errors, requests] = [[], []];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => /Content Security/.test(message.text()) && errors.push(message.text()));
  page.on("request", (request) => requests.push(request.url()));
  t.after(async () => {
    await page.close();
    children.forEach((child) => child.kill("SIGKILL"));
    rmSync(cwd, { recursive: true });
    assert.deepEqual(errors, []);
    assert.deepEqual(
      requests.filter((to) => !to.startsWith(url) && !to.startsWith("file:")),
      [],
    );
  });
  const shows = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor();
  return { cwd, start, command, serve, server, url, page, requests, shows };
}

const demo = (...settings) => ["run", DEMO, ...settings.flatMap((setting) => ["--set", setting])];

test("a run is drawn in lab units, and its shots can be stepped through", async (t) => {
  const { command, url, page, shows } = await lab(t);
  const run = command(...demo());
  await page.goto(url);
  await shows("#caption b", `Shot ${run.shots}`);
  const shown = Number(await page.textContent("#efficiency")) / 100;
  assert.ok(Math.abs(shown - run.efficiency) < run.uncertainty / 3);
  await shows("#state", "finished");
  await shows("#pulses text", "Rabi frequency (MHz)");
  await shows("#traces text", "time (ns)");
  await shows("#parameters", "optical depth");
  await shows("#budget", "scattering");
  assert.equal(await page.locator("#traces .frame path.model").count(), 3);
  const marks = await page
    .locator("#history .frame path.marks")
    .evaluateAll((all) => all.map((path) => path.getAttribute("d")));
  assert.equal(marks.join("").match(/M/g).length, run.history.filter((entry) => entry.efficiency).length);

  const control = () => page.locator("#pulses .frame path.held").nth(1).getAttribute("d");
  const optimised = await control();
  await page.keyboard.press("ArrowLeft");
  await shows("#caption b", `Shot ${run.shots - 1}`);
  await page.locator("#slider").fill("1");
  await shows("#caption b", "Shot 1");
  assert.notEqual(await control(), optimised);
  await page.reload();
  await shows("#fit-of", "after shot 1");
  await page.keyboard.press("End");
  await shows("#caption b", `Shot ${run.shots}`);
});

test("a live run appears by itself, and a chosen shot stays put", async (t) => {
  const { start, url, page, shows } = await lab(t);
  await page.goto(url);
  await shows("#empty", "No runs yet");
  const run = start(...demo("optimize.track=100 ms"));
  await shows("#state", "running");
  await shows("#caption b", "Shot");
  await page.keyboard.press("Home");
  const shots = Number(await page.getAttribute("#slider", "max"));
  await page.locator(`#slider:not([max="${shots}"])`).waitFor();
  await shows("#caption b", /^Shot 1$/);
  run.kill("SIGKILL");
  await shows("#state", "interrupted");
});

test("polling is one request while nothing changes, and a lost connection shows", async (t) => {
  const { command, serve, server, url, page, requests, shows } = await lab(t);
  command(...demo());
  await page.goto(url);
  await shows("#caption b", "Shot");
  const loaded = requests.length;
  for (const _ of [1, 2]) await page.waitForResponse("**/api/status");
  assert.deepEqual(new Set(requests.slice(loaded)), new Set([`${url}api/status`]));

  server.kill();
  await shows("#trouble", "No connection");
  await shows("#state", "offline");
  await serve(new URL(url).host);
  await shows("#state", "finished");
  assert.ok(await page.isHidden("#trouble"));
});

test("flagged shots give their reasons, and what the fit cannot tell is marked", async (t) => {
  const { command, url, page, shows } = await lab(t);
  const unlocked = ["apparatus.simulator.dark_shots=0.4", "apparatus.retries=50"];
  const run = command(...demo(...unlocked, "optimize.track=0 s", "optimize.max_shots=30"));
  const flagged = run.history.findLast((entry) => entry.flags.length > 0);
  // Which parameters a run can tell is the optimiser's affair, so the answer is set here.
  await page.route("**/api/status", async (route) => {
    const json = await (await route.fetch()).json();
    json.overview.findings.parameters.forEach((parameter, index) => (parameter.determined = index > 0));
    await route.fulfill({ json });
  });
  await page.goto(url);
  await shows("#flags", flagged.reason.replaceAll("`", ""));
  await shows(".undetermined", "optical depth");
  assert.deepEqual(await page.locator(".undetermined td").allTextContents(), ["undetermined"]);
  await page.unrouteAll({ behavior: "wait" });
  await page.click("#flags a");
  await shows("#caption b", `Shot ${flagged.shot}`);
  await shows("#traces text", "signal (V)");
});

test("a hostile name stays text, in a past run on a phone and in its report", async (t) => {
  const { cwd, command, url, page, shows } = await lab(t, { width: 360, height: 740 });
  const isSound = async () => {
    assert.equal(await page.textContent("h1"), `Run 1 · ${HOSTILE}`);
    assert.equal(await page.locator("img[onerror], body script").count(), 0);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  };
  command(...demo(`name=${HOSTILE}`, `note=${HOSTILE}`));
  command(...demo("name=later"));
  await page.goto(url);
  await shows("h1", "later");
  await page.click("#open-runs");
  await page.locator("#run-list a", { hasText: HOSTILE }).click();
  await shows("#note", HOSTILE);
  await isSound();
  await page.click("#current");
  await shows("h1", "later");

  await page.goto(pathToFileURL(join(cwd, command("report", "1").report)).href);
  await isSound();
});

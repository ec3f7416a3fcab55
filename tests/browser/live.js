// The dashboard of the service in tests/kafka/dashboard.rs, which acts on each line printed here.

import assert from "node:assert/strict";

import { assertNoInjection, download, lines, openIncident, visit } from "./support.js";

await visit({ httpCredentials: { username: "operator", password: process.env.TOKEN } }, async (page, faults) => {
  await page.getByRole("heading", { name: ".example over time" }).waitFor();

  // A chart that is still on its way is not said to be left out.
  let release;
  const released = new Promise((resolve) => (release = resolve));
  await page.route("**/api/scores?*", (route) => released.then(() => route.continue()));
  await Promise.all([page.waitForRequest("**/api/scores?*"), page.reload()]);
  assert.equal(await page.getByText("charts only its first").isVisible(), false);
  release();

  await page.getByLabel("Site").selectOption("site1.example");
  await page.getByRole("heading", { name: "site1.example over time" }).waitFor();
  await page.locator(".canvas .onset").waitFor();
  await page.getByRole("heading", { name: "Latest dead letters" }).waitFor();
  await assertNoInjection(page);
  await page.getByRole("link", { name: "cad", exact: true }).focus();
  await openIncident(page, "40 addresses");
  const blocked = lines(await download(page, "Block list (39)"));
  assert(blocked.length === 39 && blocked.includes("198.19.0.8") && !blocked.includes("198.19.0.7"));

  await page.getByRole("link", { name: "All incidents" }).click();
  await page.getByRole("heading", { name: "Incidents", exact: true }).waitFor();
  console.log("waiting for a large incident");
  await openIncident(page, "<img src=x onerror=injected=1>");
  await page.getByText("1 to 25 of 50,004").waitFor();
  assert.equal(await page.locator(".members tbody tr").count(), 25);
  await assertNoInjection(page);
  assert.equal(lines(await download(page, "Block list")).length, 50_000);
  const cells = lines(await download(page, "CSV")).filter((row) => !row.startsWith('"240.'));
  assert.deepEqual(cells.slice(1), [
    `"192.0.2.1; allow all",core,1`,
    `"<b>0.0.0.0/0",core,1`,
    `"'=HYPERLINK(""x"")",core,1`,
    `"a;'@b\\u{a}+c",core,1`,
  ]);

  await page.getByRole("button", { name: "Next" }).click();
  await page.getByText("26 to 50 of 50,004").waitFor();
  await page.getByRole("searchbox").fill("240.0.195.79");
  await page.getByText("1 to 1 of 1").waitFor();
  await page.getByLabel("Core members only").check();
  await page.getByText("No member matches").waitFor();
  assert.equal(lines(await download(page, "Block list (25,000)")).length, 25_000);

  console.log("waiting for it to end");
  await page.getByText("Ended", { exact: true }).waitFor();
  assert.equal(await page.getByRole("searchbox").inputValue(), "240.0.195.79");

  assert.deepEqual(faults, []);
  console.log("waiting for the service to stop");
  await page.getByRole("alert").getByText("cad does not answer").waitFor();
  await page.close();
  // The browser logs each connection that fails.
  faults.splice(0, faults.length, ...faults.filter((fault) => !fault.includes("net::ERR_")));
});

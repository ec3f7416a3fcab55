// The report on the prices of tests/cli/report.rs, where every symbol is a formula with markup in it.

import assert from "node:assert/strict";

import { assertNoInjection, download, lines, openIncident, visit } from "./support.js";

await visit({ colorScheme: "dark" }, async (page) => {
  await page.getByRole("link", { name: /=1\+<b>\w+, /i }).first().waitFor();
  await assertNoInjection(page);
  await openIncident(page, "together in");
  await page.locator(".canvas .line").nth(9).waitFor({ state: "attached" });
  await page.locator(".legend", { hasText: "The market" }).waitFor();
  assert.equal(await page.locator(".canvas .band").count(), 1, "the move is marked");
  await page.locator(".figures", { hasText: /times the usual/ }).waitFor();
  await page.locator(".canvas").hover();
  await page.locator(".tip", { hasText: /=1\+<b>/i }).waitFor();
  await assertNoInjection(page);
  assert.equal(await page.getByRole("button", { name: "Block list" }).count(), 0);

  const [header, ...rows] = lines(await download(page, "CSV"));
  assert(header === "id,role,correlation,change" && rows.length >= 20);
  rows.forEach((row) => assert.match(row, /^"'=1\+<b>\w+",(core|suspicious),-?[\d.]+,-0\.\d+$/i));
  assert.match(await page.locator("table.members").innerText(), /Change[^]*\d%/);
});

// The report on a site with a botnet, a crawler and a crowd, all of which send markup.

import assert from "node:assert/strict";

import { assertFits, assertNoInjection, download, lines, openIncident, visit } from "./support.js";

await visit({ viewport: { width: 360, height: 700 } }, async (page) => {
  const card = (name) => page.locator(".card", { has: page.getByRole("heading", { name, exact: true }) });
  const assertSafe = () => Promise.all([assertNoInjection(page), assertFits(page)]);
  await page.getByRole("heading", { name: "1 incident" }).waitFor();
  assert.equal(await card("Incidents").getByRole("link").count(), 1);
  assert.equal(await card("Notices").getByRole("link").count(), 2);
  await assertSafe();

  await openIncident(page, "40 addresses");
  await page.getByText("Attack · site0.example").waitFor();
  assert.match(await card("Rules").innerText(), /Method POST\s+Path \/<b>login-a[^]*100%\s+0\.0%/);
  assert.match(await card("What they share").innerText(), /Send one form\s+POST \/<b>login-a\s+(39|40)/);
  assert.match(await card("Why it was named").innerText(), /clients sent POST \/<b>login-a/);
  assert.match(await card("Some of its requests").innerText(), /POST \/<b>login-a\s+401/);
  const conduct = await card("Beside the site's people").innerText();
  assert.match(conduct, /Load assets\s+0\.0%\s+\d\d+%[^]*Status 401\s+100%\s+0\.0%/);
  assert.match(await card("Members").innerText(), /Last seen[^]*2024-01-01 01:\d\d UTC/);
  await assertSafe();

  for (const [kind, markup] of [["Crowd", "/<b>news-a"], ["Crawler", "<img src=x"]]) {
    await page.getByRole("link", { name: "All incidents" }).click();
    await card("Notices").getByRole("link", { name: `${kind} · site0.example` }).click();
    await page.getByText("This is a notice").waitFor();
    assert((await page.locator(".thirds").innerText()).includes(markup));
    assert.equal(await page.getByRole("button", { name: /Block list|nginx/ }).count(), 0);
    assert.equal(await card("Rules").count(), 0);
    assert(lines(await download(page, "CSV")).length > 20);
    const { members } = JSON.parse(await download(page, "JSON"));
    assert(members.length >= 20 && members.every(({ block }) => block === null));
    await assertSafe();
  }
});

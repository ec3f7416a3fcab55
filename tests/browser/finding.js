// Searching, sorting and linking, in a report or a dashboard of two sites that each have botnets of several sizes.

import assert from "node:assert/strict";

import { assertFits, visit } from "./support.js";

await visit({ viewport: { width: 390, height: 500 } }, async (page) => {
  const links = page.locator(".incidents:not(.notices) li:visible a");
  const search = page.getByLabel("Search the incidents");
  const untilListed = (shown) => page.getByRole("status").getByText(shown).waitFor();
  const sizes = async () => (await links.locator("strong").allInnerTexts()).map((text) => parseInt(text));
  await untilListed("All 4");
  await assertFits(page);

  await page.getByLabel("Order").selectOption("largest");
  await page.waitForURL(/sort=largest/);
  assert.deepEqual(await sizes(), [70, 60, 50, 40]);
  await page.getByLabel("Order").selectOption("latest");
  await links.first().getByText(/^[46]0 addresses/).waitFor();

  for (const [text, expected] of [["198.19.0.55", [70]], ["/LOGIN-B", [40, 60]], ["198.19.0.555", []]]) {
    await search.fill(text);
    await untilListed(`${expected.length} of 4`);
    assert.deepEqual((await sizes()).sort(), expected);
  }
  await search.fill("198.19.");
  await page.getByLabel("Where").selectOption("site1.example");
  await page.waitForURL(/q=198\.19\.(&|$)/);
  await untilListed("2 of 4");
  await page.reload();
  await untilListed("2 of 4");
  assert.equal(await search.inputValue(), "198.19.");

  for (const goBack of [() => page.goBack(), () => page.getByRole("link", { name: "All incidents" }).click()]) {
    await links.last().evaluate((link) => link.scrollIntoView());
    const scroll = await page.evaluate(() => scrollY);
    assert(scroll > 0);
    await links.last().click();
    await page.locator("h1:focus", { hasText: "addresses" }).waitFor();
    await assertFits(page);
    await goBack();
    await untilListed("2 of 4");
    await page.waitForFunction((scroll) => Math.abs(scrollY - scroll) < 2, scroll);
  }
});

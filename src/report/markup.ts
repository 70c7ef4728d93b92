/** Escapes text for HTML and SVG. All text that is written into markup passes through here. */
export function escapeText(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export type Attributes = Readonly<Record<string, string | number>>;

/** Returns an element with escaped attributes. `inner` is markup, and is not escaped. */
export function element(name: string, attributes: Attributes, ...inner: readonly string[]): string {
  const written = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${typeof value === "number" ? Number(value.toFixed(1)) : escapeText(value)}"`,
  );
  return `<${name}${written.join("")}>${inner.join("")}</${name}>`;
}

export function drawing(title: string, width: number, height: number, ...inner: readonly string[]): string {
  const frame = { xmlns: "http://www.w3.org/2000/svg", width, height, viewBox: `0 0 ${width} ${height}` };
  const background = element("rect", { width, height, fill: "#fff" });
  return `${element("svg", { ...frame, "font-family": "sans-serif", "font-size": 12 }, element("title", {}, escapeText(title)), background, ...inner)}\n`;
}

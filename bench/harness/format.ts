export const RUNTIME_NAMES = { deno: "Deno", bun: "Bun" };

export const formatCount = (count: number): string => count.toLocaleString("en-US");

export function formatFigure(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

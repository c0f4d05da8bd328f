export function count(limit) {
  for (let i = 0; i < limit; i++) console.log(i);
}

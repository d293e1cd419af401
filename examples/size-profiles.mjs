// Asks the sizer how a Tofino's payload per packet depends on who multiplies and on recirculation.
// Run it with: node examples/size-profiles.mjs
import { loadProfile, sizeProfile } from "netec";

for (const multiply of ["auto", "sender"]) {
  for (const recirculations of [0, 1]) {
    const settings = [`coding.multiply=${multiply}`, `packet.recirculations=${recirculations}`];
    const plan = sizeProfile(loadProfile("tofino", settings));
    console.log(`${settings.join(" ")}: ${plan.fits ? `${plan.payloadBytes} B per packet` : "does not fit"}`);
  }
}

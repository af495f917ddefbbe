export const DRAM_POST_CODES = {
  16: "reading the SPDs",
  17: "SDRAM power-up",
  18: "ECC fill",
  19: "DRAM is up",
  32: "no DIMM",
  33: "an SPD has a bad checksum",
  34: "a DIMM is not SDR SDRAM",
  35: "registered and unbuffered DIMMs are mixed",
  36: "the controller cannot address a DIMM's rows",
  37: "a DIMM is too slow for the bus",
  38: "a DIMM needs a refresh rate that the controller lacks",
  39: "an SMBus transfer failed",
};

import type { Vmcoreinfo } from "./vmcoreinfo.js";

/** Sizes and offsets in `printk_ringbuffer`, `prb_desc` and `printk_info`. */
export interface RingLayout {
  size: number;
  countBits: number;
  descriptors: number;
  infos: number;
  headId: number;
  tailId: number;
  sizeBits: number;
  data: number;
  descriptorSize: number;
  state: number;
  begin: number;
  next: number;
  infoSize: number;
  sequence: number;
  time: number;
  textLength: number;
}

/** As the kernel states it, with the usual value for any line that is missing or damaged. */
export function ringLayout(word: number, info: Vmcoreinfo): RingLayout {
  const stated = (key: string, usual: number, limit = 256): number => {
    const value = info.number(key);
    return value !== undefined && value >= 0 && value <= limit ? value : usual;
  };
  const usual = usualRingLayout(word, 6);
  const descriptorRing = stated("OFFSET(printk_ringbuffer.desc_ring)", 0);
  const textRing = stated("OFFSET(printk_ringbuffer.text_data_ring)", usual.sizeBits);
  const descriptorSize = Math.max(usual.descriptorSize, stated("SIZE(prb_desc)", 0));
  const positions = stated("OFFSET(prb_desc.text_blk_lpos)", word, descriptorSize - 2 * word);
  const infoSize = Math.max(24, stated("SIZE(printk_info)", usual.infoSize));
  const header = {
    countBits: descriptorRing + stated("OFFSET(prb_desc_ring.count_bits)", usual.countBits),
    descriptors: descriptorRing + stated("OFFSET(prb_desc_ring.descs)", usual.descriptors),
    infos: descriptorRing + stated("OFFSET(prb_desc_ring.infos)", usual.infos),
    headId: descriptorRing + stated("OFFSET(prb_desc_ring.head_id)", usual.headId),
    tailId: descriptorRing + stated("OFFSET(prb_desc_ring.tail_id)", usual.tailId),
    sizeBits: textRing + stated("OFFSET(prb_data_ring.size_bits)", 0),
    data: textRing + stated("OFFSET(prb_data_ring.data)", word),
  };
  return {
    ...header,
    size: Math.max(...Object.values(header)) + word,
    descriptorSize,
    state: stated("OFFSET(prb_desc.state_var)", usual.state, descriptorSize - word),
    begin: positions + stated("OFFSET(prb_data_blk_lpos.begin)", 0, word),
    next: positions + stated("OFFSET(prb_data_blk_lpos.next)", word, word),
    infoSize,
    sequence: stated("OFFSET(printk_info.seq)", usual.sequence, infoSize - 8),
    time: stated("OFFSET(printk_info.ts_nsec)", usual.time, infoSize - 8),
    textLength: stated("OFFSET(printk_info.text_len)", usual.textLength, infoSize - 4),
  };
}

/** The descriptor ring's header had five words until 5.17, and has six since. */
export function usualRingLayout(word: number, headerWords: 5 | 6): RingLayout {
  return {
    size: (headerWords + 2) * word,
    countBits: 0,
    descriptors: word,
    infos: 2 * word,
    headId: 3 * word,
    tailId: 4 * word,
    sizeBits: headerWords * word,
    data: (headerWords + 1) * word,
    descriptorSize: 3 * word,
    state: 0,
    begin: word,
    next: 2 * word,
    infoSize: 88,
    sequence: 0,
    time: 8,
    textLength: 16,
  };
}

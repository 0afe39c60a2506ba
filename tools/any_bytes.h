// Keys and values as programs store them: any bytes at all.
//
// They begin with any byte, are empty, look like the structures of the formats that hold them, and are longer
// than a table's or a log's block. any_bytes.py and tests/cli/support/any_bytes.rs draw the same kinds.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <set>
#include <string>
#include <vector>

class AnyBytes {
 public:
  explicit AnyBytes(uint64_t seed) : random_(seed) {}

  // About 130 bytes on average.
  std::string Value() {
    size_t dice = Below(1000);
    if (dice < 1) return Filled(kLogBlock + Below(kLogBlock + 1000));
    if (dice < 6) return Filled(kTableBlock + Below(kTableBlock));
    if (dice < 50) return "";
    if (dice >= 350) return Filled(1 + Below(Below(2) ? 9 : 200));
    std::string start = Lookalike();
    return start + Filled(Below(3) ? 0 : 60);
  }

  // Different keys in no order. One is empty, one is longer than a table's block, and some begin with others.
  std::vector<std::string> Keys(size_t count) {
    std::vector<std::string> drawn = {"", Filled(kTableBlock + 100)};
    std::set<std::string> found(drawn.begin(), drawn.end());
    while (drawn.size() < count) {
      size_t dice = Below(10);
      std::string start = dice < 3 ? drawn[Below(drawn.size())].substr(0, 40) : "";
      std::string key = dice == 9 ? Lookalike() : start + Filled(1 + Below(12));
      if (found.insert(key).second) drawn.push_back(key);
    }
    std::shuffle(drawn.begin(), drawn.end(), random_);
    drawn.resize(count);
    return drawn;
  }

 private:
  static constexpr size_t kTableBlock = 4096, kLogBlock = 32768;
  std::mt19937_64 random_;

  size_t Below(size_t limit) { return random_() % limit; }

  std::string Noise(size_t size) {
    std::string bytes;
    while (bytes.size() < size) bytes += char(random_());
    return bytes;
  }

  // Any first byte, and then noise or a pattern that compresses.
  std::string Filled(size_t size) {
    static const char kTellingBytes[] = "\0\1\2\x7f\x80\xff\n\r";  // tags, the ends of a varint's range, line ends
    std::string bytes = Below(2) ? Fixed(kTellingBytes[Below(8)], 1) : Noise(1);
    size_t dice = Below(3);
    std::string pattern = dice == 0 ? Noise(size) : dice == 1 ? Noise(5) : bytes;
    while (bytes.size() < size) bytes += pattern;
    return bytes.substr(0, size);
  }

  // One of the formats' own structures. Where it has a checksum, that holds.
  std::string Lookalike() {
    std::string word = Noise(Below(9));
    uint64_t sequence = Below(uint64_t(1) << (8 + 16 * Below(3)));
    std::string place = Varint(Below(30));
    place += Varint(Below(5000));
    place += Varint(Below(300));
    std::string batch = Fixed(sequence, 8) + Fixed(1, 4) + "\1" + Sized(word) + Sized(word);
    bool either = Below(2);
    switch (Below(12)) {
      case 0:  // A varint, or one that never ends
        return either ? Varint(sequence) : std::string(11, '\xff');
      case 1:  // RocksDB's blob reference with the value in it, after its time of expiry
        return '\0' + Varint(sequence) + word;
      case 2:  // RocksDB's references into a blob file
        return (either ? "\1" : "\2" + Varint(sequence)) + place + '\0';
      case 3:  // Pebble's references into a value block and a blob file
        return (either ? "\x80" : "\x40") + place;
      case 4:  // Wide columns: the version, their number, each name and size, and the values
        return (either ? "\1\1" : "\2\1") + Sized("column") + Sized(word);
      case 5:
        return batch;
      case 6:  // A log's header without its record
        return Noise(4) + Fixed(sequence % 200, 2) + Fixed(1 + sequence % 8, 1);
      case 7:  // A whole log
        return Checksum("\1" + batch) + Fixed(batch.size(), 2) + "\1" + batch;
      case 8:  // A MANIFEST's edit
        return "\1" + Sized("leveldb.BytewiseComparator") + "\2" + Varint(sequence);
      case 9:  // A table's key, which ends in its sequence number and kind
        return word + Fixed(sequence << 8 | either, 8);
      case 10: {  // A table's empty block, with its trailer
        std::string block = Fixed(0, 4) + Fixed(1, 4) + '\0';
        return block + Checksum(block);
      }
      default:  // An fs2 record
        return (either ? "TTTT" : "PPPP") + Fixed(1, 4) + Fixed(0, 4) + Fixed(1, 4);
    }
  }

  static std::string Fixed(uint64_t number, int width) {
    std::string bytes;
    for (; width > 0; width--, number >>= 8) bytes += char(number);
    return bytes;
  }

  static std::string Varint(uint64_t number) {
    std::string bytes;
    for (; number > 127; number >>= 7) bytes += char(number | 128);
    return bytes + char(number);
  }

  static std::string Sized(const std::string& bytes) { return Varint(bytes.size()) + bytes; }

  // The masked CRC-32C, as it is stored.
  static std::string Checksum(const std::string& bytes) {
    uint32_t crc = ~0u;
    for (unsigned char byte : bytes) {
      crc ^= byte;
      for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
    }
    crc = ~crc;
    return Fixed((crc >> 15 | crc << 17) + 0xa282ead8, 4);
  }
};

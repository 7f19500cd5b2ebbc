#include "pyval/boxes.hpp"

#include <bit>
#include <fstream>
#include <iterator>
#include <stdexcept>

namespace pyval {
namespace {

std::uint32_t crc32(std::string_view bytes) {
  std::uint32_t crc = 0xffffffffU;
  for (const char byte : bytes) {
    crc ^= static_cast<unsigned char>(byte);
    for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1U) ^ ((crc & 1U) * 0xedb88320U);
  }
  return ~crc;
}

template <class T> std::vector<T> take(std::string_view& bytes, std::uint64_t count) {
  if (count > bytes.size() / sizeof(T)) throw std::invalid_argument("the file is cut short");
  std::vector<T> values(count);
  if (count > 0) bytes.copy(reinterpret_cast<char*>(values.data()), count * sizeof(T));
  bytes.remove_prefix(count * sizeof(T));
  return values;
}

Boxes parse(std::string_view file) {
  static_assert(std::endian::native == std::endian::little);
  if (!file.starts_with("PYVALBOX")) throw std::invalid_argument("not a saved BoxSum");
  std::string_view bytes = file.substr(8);
  const auto header = take<std::uint64_t>(bytes, 4);
  if (header[0] != 1) throw std::invalid_argument("an unknown format version; upgrade pyval");
  Boxes boxes;
  boxes.dims = header[1];
  boxes.weight = take<double>(bytes, header[2]);
  boxes.start = take<std::int64_t>(bytes, header[2] + 1);
  boxes.lower = take<double>(bytes, header[3]);
  boxes.upper = take<double>(bytes, header[3]);
  boxes.axis = take<std::int32_t>(bytes, header[3]);
  if (take<std::uint32_t>(bytes, 1)[0] != crc32(file.substr(0, file.size() - 4)) || !bytes.empty())
    throw std::invalid_argument("the file is damaged");
  boxes.check();
  return boxes;
}

} // namespace

Boxes load_boxes(const std::string& path) {
  std::ifstream stream(path, std::ios::binary);
  if (!stream) throw std::invalid_argument(path + ": cannot be opened");
  try {
    return parse(std::string(std::istreambuf_iterator<char>(stream), {}));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(path + ": " + error.what());
  }
}

} // namespace pyval

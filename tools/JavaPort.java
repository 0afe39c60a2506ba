// Runs LevelDB's Java port on a folder, by a script on standard input. tests/real/test_ports.py lists
// the steps.
//
// Usage: java -Dleveldb.mmap=false JavaPort FOLDER < SCRIPT

import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Map;
import org.iq80.leveldb.DBIterator;
import org.iq80.leveldb.Options;
import org.iq80.leveldb.WriteBatch;
import org.iq80.leveldb.impl.DbImpl;
import org.iq80.leveldb.util.Slices;

public final class JavaPort {
  private static final HexFormat HEX = HexFormat.of();

  private static DbImpl open(File folder) throws IOException {
    Options options = new Options().writeBufferSize(32 << 10).paranoidChecks(true).verifyChecksums(true);
    return new DbImpl(options, folder);
  }

  private static void compact(DbImpl database) {
    byte[] afterAllKeys = new byte[32];
    Arrays.fill(afterAllKeys, (byte) 0xff);
    database.flushMemTable();
    for (int level = 0; level < 3; level++) {
      database.compactRange(level, Slices.EMPTY_SLICE, Slices.wrappedBuffer(afterAllKeys));
    }
  }

  private static void scan(DbImpl database) throws IOException {
    StringBuilder out = new StringBuilder();
    try (DBIterator entries = database.iterator()) {
      entries.seekToFirst();
      while (entries.hasNext()) {
        Map.Entry<byte[], byte[]> entry = entries.next();
        out.append(HEX.formatHex(entry.getKey()) + " " + HEX.formatHex(entry.getValue()) + "\n");
      }
    }
    System.out.print(out);
    System.out.flush();
  }

  public static void main(String[] arguments) throws IOException {
    File folder = new File(arguments[0]);
    DbImpl database = open(folder);
    WriteBatch batch = database.createWriteBatch();
    BufferedReader script = new BufferedReader(new InputStreamReader(System.in));
    for (String line = script.readLine(); line != null; line = script.readLine()) {
      String[] words = line.split(" ", -1);
      switch (words[0]) {
        case "put" -> batch.put(HEX.parseHex(words[1]), HEX.parseHex(words[2]));
        case "delete" -> batch.delete(HEX.parseHex(words[1]));
        case "write" -> {
          database.write(batch);
          batch = database.createWriteBatch();
        }
        case "compact" -> compact(database);
        case "restart" -> {
          database.close();
          database = open(folder);
        }
        case "scan" -> scan(database);
        case "halt" -> Runtime.getRuntime().halt(0);
        default -> throw new IllegalArgumentException("unknown step " + words[0]);
      }
    }
    database.close();
  }
}

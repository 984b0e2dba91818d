import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.StringReader;
import java.io.StringWriter;
import java.math.BigDecimal;
import java.sql.Connection;
import java.sql.Date;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.sql.Types;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.FutureTask;
import org.postgresql.PGConnection;

/** pgJDBC, with its defaults: from a statement's fifth run, it is named and results are binary. */
public class JdbcClient {
  interface Action {
    void run() throws Exception;
  }

  static final String READ = "SELECT bal AS probe FROM acct WHERE id = ?";
  static final String PAY = "UPDATE acct SET bal = bal + ? WHERE id = ?";
  static final BufferedReader replies = new BufferedReader(new InputStreamReader(System.in));

  /** See test_clients.py for the requests. */
  static void ask(String request) throws Exception {
    System.out.println(request);
    replies.readLine();
  }

  static void onReplicas(int count, String what, Action reads) throws Exception {
    ask("watch");
    reads.run();
    ask("served " + count + " " + what);
  }

  static void same(Object found, Object expected) {
    if (!Objects.deepEquals(found, expected)) {
      throw new AssertionError("found " + found + ", expected " + expected);
    }
  }

  static void fails(String sqlState, Action action) throws Exception {
    try {
      action.run();
    } catch (SQLException error) {
      same(error.getSQLState(), sqlState);
      return;
    }
    throw new AssertionError("no error " + sqlState);
  }

  static Connection connect() throws SQLException {
    var env = System.getenv();
    return DriverManager.getConnection(
        "jdbc:postgresql://%s:%s/%s".formatted(
            env.get("PGHOST"), env.get("PGPORT"), env.get("PGDATABASE")),
        env.get("PGUSER"), env.get("PGPASSWORD"));
  }

  static PreparedStatement prepare(Connection db, String sql, Object... values) throws Exception {
    PreparedStatement statement = db.prepareStatement(sql);
    for (int i = 0; i < values.length; i++) statement.setObject(i + 1, values[i]);
    return statement;
  }

  static void run(Connection db, String sql, Object... values) throws Exception {
    try (var statement = prepare(db, sql, values)) {
      statement.execute();
    }
  }

  static List<Object> column(ResultSet rows, String name) throws SQLException {
    var values = new ArrayList<Object>();
    while (rows.next()) values.add(rows.getObject(name));
    return values;
  }

  static Object probe(Connection db, String sql, Object... values) throws Exception {
    try (var statement = prepare(db, sql, values)) {
      return column(statement.executeQuery(), "probe").get(0);
    }
  }

  static void preparedStatements(Connection db) throws Exception {
    onReplicas(10, "reads between writes", () -> {
      for (int paid = 1; paid <= 10; paid++) {
        run(db, PAY, 1, 1);
        same(probe(db, READ, 1), 100 + paid);
        same(probe(db, READ, 9), 900);
      }
    });
    // The driver leaves a date's type open, and asks the server to describe the statement.
    onReplicas(8, "reads with a date as a parameter", () -> {
      for (int i = 0; i < 10; i++) {
        same(probe(db, "SELECT id AS probe FROM person WHERE born = ?", Date.valueOf("1990-02-03")),
            1);
      }
    });
  }

  /** The driver sends BEGIN together with a transaction's first statement. */
  static void transactions(Connection db) throws Exception {
    db.setAutoCommit(false);
    for (boolean readOnly : new boolean[] {true, false}) {
      db.setReadOnly(readOnly);
      onReplicas(3, "transactions of two reads, readOnly=" + readOnly, () -> {
        for (int i = 0; i < 3; i++) {
          same(probe(db, READ, 8), 800);
          same(probe(db, READ, 9), 900);
          db.commit();
        }
      });
    }
    run(db, PAY, 1, 3);
    onReplicas(1, "a read after a write in a transaction", () -> same(probe(db, READ, 9), 900));
    Savepoint attempt = db.setSavepoint();
    run(db, PAY, 10, 3);
    same(probe(db, READ, 3), 311);
    fails("23514", () -> run(db, PAY, -1000, 3));
    db.rollback(attempt);
    db.setAutoCommit(true);
    same(probe(db, READ, 3), 301);
  }

  static void batchesCursorsAndCopy(Connection db) throws Exception {
    try (var insert = db.prepareStatement("INSERT INTO entry (note) VALUES (?)",
             Statement.RETURN_GENERATED_KEYS)) {
      for (int i = 1; i <= 300; i++) {
        insert.setString(1, "n" + i);
        insert.addBatch();
      }
      insert.executeBatch();
      List<Object> keys = column(insert.getGeneratedKeys(), "id");
      same(keys.size(), 300);
      db.setAutoCommit(false);
      try (var walk = db.prepareStatement("SELECT id FROM entry ORDER BY id")) {
        walk.setFetchSize(40);
        same(column(walk.executeQuery(), "id"), keys);
      }
      db.setAutoCommit(true);
    }
    var copies = db.unwrap(PGConnection.class).getCopyAPI();
    copies.copyIn("COPY entry (note) FROM STDIN", new StringReader("x\ny\n"));
    var copied = new StringWriter();
    copies.copyOut("COPY (SELECT note FROM entry WHERE id > 299 ORDER BY id) TO STDOUT", copied);
    same(copied.toString(), "n300\nx\ny\n");
  }

  static void checkPerson(ResultSet row) throws SQLException {
    same(row.next(), true);
    same(row.getString("name"), "Zo\u00eb");
    same(row.getString("mood"), "glad");
    same(row.getArray("moods").getArray(), new String[] {"sad", "calm"});
    same(row.getObject("home").toString(), "(Oslo,3)");
    same(row.getArray("tags").getArray(), new String[] {"a", "b c"});
    same(row.getBytes("photo"), new byte[] {0, -1});
    same(row.getDate("born"), Date.valueOf("1990-02-03"));
    same(row.getBigDecimal("worth"), new BigDecimal("12.50"));
    // The driver looks these up in the catalog, by the OIDs in the result.
    ResultSetMetaData columns = row.getMetaData();
    same(columns.getTableName(1), "person");
    same(columns.isNullable(1), ResultSetMetaData.columnNoNulls);
    same(columns.getColumnTypeName(row.findColumn("home")), "place");
  }

  static void typesAndMetadata(Connection db) throws Exception {
    try (var insert = prepare(db, "INSERT INTO person VALUES (2, ?, ?, ?, ?::place, ?, ?, ?, ?)",
             "Zo\u00eb", null, db.createArrayOf("mood", new String[] {"sad", "calm"}), "(Oslo,3)",
             new String[] {"a", "b c"}, new byte[] {0, -1}, Date.valueOf("1990-02-03"),
             new BigDecimal("12.50"))) {
      insert.setObject(2, "glad", Types.OTHER);
      insert.execute();
    }
    onReplicas(7, "user-made types", () -> {
      for (int i = 0; i < 16; i++) {
        try (var read = prepare(db, "SELECT id AS probe, * FROM person WHERE id = ?", 1 + i % 2)) {
          checkPerson(read.executeQuery());
        }
      }
    });
    var catalog = db.getMetaData();
    same(column(catalog.getTables(null, "public", "%", new String[] {"TABLE"}), "TABLE_NAME"),
        List.of("acct", "entry", "item", "person"));
    same(column(catalog.getColumns(null, "public", "acct", "%"), "COLUMN_NAME"),
        List.of("id", "bal"));
    same(column(catalog.getImportedKeys(null, "public", "entry"), "PKTABLE_NAME"), List.of("acct"));
  }

  static void notifications(Connection db) throws Exception {
    try (Connection listener = connect()) {
      run(listener, "LISTEN paid");
      run(db, "UPDATE acct SET bal = 501 WHERE id = 5; NOTIFY paid, '5'");
      same(listener.unwrap(PGConnection.class).getNotifications(0)[0].getParameter(), "5");
      same(probe(listener, READ, 5), 501);
    }
  }

  static void cancel(Connection db) throws Exception {
    try (Statement statement = db.createStatement()) {
      var canceller = new FutureTask<Void>(() -> {
        ask("await-sleep");
        statement.cancel();
        return null;
      });
      new Thread(canceller).start();
      fails("57014", () -> statement.execute("SELECT pg_sleep(60)"));
      canceller.get();
    }
    same(db.isValid(60), true);
  }

  /** The driver prepares a statement again when the server says that its result has changed. */
  static void schemaChange(Connection db) throws Exception {
    try (var read = prepare(db, "SELECT id AS probe, * FROM acct WHERE id = ?", 9)) {
      ask("pause");
      for (int i = 0; i < 7; i++) same(column(read.executeQuery(), "bal"), List.of(900));
      run(db, "ALTER TABLE acct ADD tag text DEFAULT 'new'");
      same(column(read.executeQuery(), "tag"), List.of("new"));
      ask("resume");
    }
    run(db, "ALTER TABLE acct ALTER bal TYPE bigint");
    onReplicas(2, "a statement prepared again after a schema change", () -> {
      for (int i = 0; i < 4; i++) same(probe(db, READ, 1), 110L);
    });
  }

  public static void main(String[] arguments) throws Exception {
    try (Connection db = connect()) {
      ask("pause");
      preparedStatements(db);
      transactions(db);
      batchesCursorsAndCopy(db);
      typesAndMetadata(db);
      notifications(db);
      cancel(db);
      ask("resume");
      schemaChange(db);
    }
  }
}

import java.sql.*;

/** Takes generated keys, and reads values of SQLite's past the driver's switch to binary. */
public class SqliteClient {
  public static void main(String[] arguments) throws Exception {
    Connection db = DriverManager.getConnection(arguments[0]);
    db.createStatement().execute("CREATE TABLE jdbc (id INTEGER PRIMARY KEY, r REAL, b BLOB)");
    db.setAutoCommit(false);
    PreparedStatement add =
        db.prepareStatement("INSERT INTO jdbc (r, b) VALUES (?, ?)", new String[] {"id"});
    PreparedStatement find = db.prepareStatement("SELECT r, b, id + 1 FROM jdbc WHERE id = ?");
    for (int round = 0; round < 8; ++round) {
      add.setDouble(1, 0.1);
      add.setBytes(2, new byte[] {0, -1});
      add.executeUpdate();
      ResultSet key = add.getGeneratedKeys();
      key.next();
      find.setLong(1, key.getLong(1));
      db.commit();
      ResultSet row = find.executeQuery();
      row.next();
      System.out.printf("%s %s %s%n", row.getObject(1), row.getBytes(2)[1], row.getLong(3));
    }
  }
}

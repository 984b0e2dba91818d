import java.math.BigDecimal;
import java.sql.*;

/** Writes and reads Firebird's types past the driver's switch to binary. */
public class FirebirdClient {
  public static void main(String[] arguments) throws Exception {
    Connection db = DriverManager.getConnection(arguments[0]);
    db.setAutoCommit(false);
    PreparedStatement add = db.prepareStatement("INSERT INTO acct VALUES (?, ?, ?, ?)");
    PreparedStatement find = db.prepareStatement("SELECT bal, name, since FROM acct WHERE id = ?");
    for (int id = 100; id < 108; ++id) {
      add.setInt(1, id);
      add.setBigDecimal(2, new BigDecimal("12345678.90"));
      add.setString(3, "abc");
      add.setTimestamp(4, Timestamp.valueOf("2024-02-29 01:02:03.25"));
      add.executeUpdate();
      db.commit();
      find.setInt(1, id);
      ResultSet row = find.executeQuery();
      row.next();
      System.out.printf("%s %s %s%n", row.getObject("bal"), row.getObject(2), row.getObject(3));
    }
  }
}
